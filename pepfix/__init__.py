"""How slow can a fixed-point method be? Exact worst cases, proofs and better steps.

The names in `__all__`, here and in the packages listed there, are the supported interface. All else is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pepfix.analysis.cvxpy_model import cvxpy_model
    from pepfix.analysis.rate import RateResult, rate
    from pepfix.analysis.worst_case import WorstCase, worst_case
    from pepfix.design.gradient import GradientResult, rate_gradient
    from pepfix.design.multistart import DesignResult, design_steps
    from pepfix.design.sampling import SampleResult, sample
    from pepfix.design.sweeping import SweepPoint, SweepResult, sweep
    from pepfix.errors import InputError
    from pepfix.formats.certificate import verify, write_certificate
    from pepfix.formats.certificate_latex import certificate_latex
    from pepfix.formats.checkpoint import Checkpoint
    from pepfix.formats.gram_sdpa import export_sdpa
    from pepfix.formats.table import read_table, write_table
    from pepfix.methods.named import dual_halpern, dual_oc_halpern, halpern, inertial_km, km, oc_halpern, picard
    from pepfix.methods.running import run
    from pepfix.methods.table import Method, as_method
    from pepfix.methods.tracing import trace
    from pepfix.plots.sample import plot_sample
    from pepfix.plots.sweep import plot_sweep
    from pepfix.plots.worst_case import plot_worst_case
    from pepfix.proofs.certificate import Certificate, Verification, certify

# Modules load on first use, so that a rate never waits for CVXPY, SymPy or Matplotlib.
_MODULES = {
    "analysis.cvxpy_model": ("cvxpy_model",),
    "analysis.rate": ("RateResult", "rate"),
    "analysis.worst_case": ("WorstCase", "worst_case"),
    "formats.certificate": ("verify", "write_certificate"),
    "formats.certificate_latex": ("certificate_latex",),
    "proofs.certificate": ("Certificate", "Verification", "certify"),
    "plots.worst_case": ("plot_worst_case",),
    "design.gradient": ("GradientResult", "rate_gradient"),
    "design.multistart": ("DesignResult", "design_steps"),
    "design.sampling": ("SampleResult", "sample"),
    "design.sweeping": ("SweepPoint", "SweepResult", "sweep"),
    "formats.checkpoint": ("Checkpoint",),
    "plots.sample": ("plot_sample",),
    "plots.sweep": ("plot_sweep",),
    "errors": ("InputError",),
    "formats.gram_sdpa": ("export_sdpa",),
    "formats.table": ("read_table", "write_table"),
    "methods.named": ("dual_halpern", "dual_oc_halpern", "halpern", "inertial_km", "km", "oc_halpern", "picard"),
    "methods.running": ("run",),
    "methods.table": ("Method", "as_method"),
    "methods.tracing": ("trace",),
}

__all__ = [
    "Certificate",
    "Checkpoint",
    "DesignResult",
    "GradientResult",
    "InputError",
    "Method",
    "RateResult",
    "SampleResult",
    "SweepPoint",
    "SweepResult",
    "Verification",
    "WorstCase",
    "as_method",
    "certificate_latex",
    "certify",
    "cvxpy_model",
    "design_steps",
    "dual_halpern",
    "dual_oc_halpern",
    "export_sdpa",
    "halpern",
    "inertial_km",
    "km",
    "oc_halpern",
    "picard",
    "plot_sample",
    "plot_sweep",
    "plot_worst_case",
    "rate",
    "rate_gradient",
    "read_table",
    "run",
    "sample",
    "sweep",
    "trace",
    "verify",
    "worst_case",
    "write_certificate",
    "write_table",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module 'pepfix' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
