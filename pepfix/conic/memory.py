"""Refusing a problem that cannot fit, before anything is allocated."""

from pepfix.errors import InputError
from pepfix.machine import available_memory

_ALWAYS_FITS = 2**24


def fits(doubles: int) -> bool:
    """Whether `doubles` more numbers of eight bytes fit."""
    return 8 * doubles <= _ALWAYS_FITS or 8 * doubles <= available_memory()


def require_memory(doubles: int, what: str) -> None:
    """Raise InputError unless `doubles` more numbers of eight bytes fit."""
    if not fits(doubles):
        needed, available = 8 * doubles, available_memory()
        amount = f"about {needed / 1e9:,.1f} GB" if needed < 1e18 else "more than a billion GB"
        raise InputError(f"{what} needs {amount} of memory, and {available / 1e9:,.1f} GB are available")


def require_dense_matrix(order: int) -> None:
    """Refuse a dense matrix variable that not even the leanest solver could hold."""
    require_memory(17 * order**2, f"a dense matrix variable of order {order:,}")
