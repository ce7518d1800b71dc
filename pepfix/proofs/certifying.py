"""Turning a computed rate into a certificate."""

from pepfix.analysis.result import RateResult, require_rate
from pepfix.checkers.fields import Malformed
from pepfix.errors import NoCertificate
from pepfix.machine import blas_threads
from pepfix.proofs.certificate import Certificate, checked_certificate


def certify(result: RateResult) -> Certificate:
    """Prove a computed rate in rational arithmetic. A `tight` rate gives bounds within 2e-6, and often equal ones."""
    require_rate(result, "certify")
    try:
        with blas_threads(1):
            return checked_certificate(result._outcome.certificate())
    except Malformed as error:
        raise NoCertificate(f"no certificate: {error}") from None
