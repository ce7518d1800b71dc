"""The bridge from PEPit. This file alone loads without PEPit."""

import functools
import importlib.metadata
from typing import Any

from pepfix.errors import InputError
from pepfix.models.model import Model

# The bridge reads PEPit's private records, and relies on the inequalities that its classes have.
VERSIONS = ("0.5.1",)


@functools.cache
def require_pepit() -> None:
    try:
        version = importlib.metadata.version("PEPit")
    except importlib.metadata.PackageNotFoundError:
        raise InputError("PEPit is not installed: install pepfix with its extra 'pepit'") from None
    if version not in VERSIONS:
        raise InputError(
            f"pepfix reads the problems of PEPit {' and '.join(VERSIONS)}, and {version} is installed: "
            "install pepfix with its extra 'pepit'"
        )


def from_pepit(problem: Any) -> Model:
    """The model of a `PEPit.PEP` that has been built. The problem stays as it is, and PEPit can still solve it."""
    require_pepit()
    from pepfix.models.pepit.preparing import Snapshot, prepare
    from pepfix.models.pepit.reading import Reading

    snapshot = Snapshot(problem)
    try:
        prepare(problem, snapshot)
        reading = Reading(problem)
        reading.warn_of_unrestored_forms(stacklevel=2)
        return reading.model
    finally:
        snapshot.restore()
