"""How slow can a fixed-point method be? Exact worst cases, proofs and better steps.

The names in `__all__`, here and in the packages among them, are the supported interface. All else is private.
"""

import lazy_loader

# The stub beside this file lists the names. Each loads on first use, so a rate never waits for CVXPY or SymPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
