"""How slow can a fixed-point method be? Exact worst cases, proofs and better steps."""

from pepfix.errors import InputError
from pepfix.methods.table import Method

__all__ = ["InputError", "Method"]
