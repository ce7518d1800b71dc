"""The settings of one run, and the solves that its scripts share."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeVar

T = TypeVar("T")

SEED = 0


@dataclass(frozen=True)
class Study:
    size: Literal["tiny", "default", "full"] = "default"
    data: Path | None = None
    _computed: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def pick(self, *, tiny: T, default: T, full: T) -> T:
        return {"tiny": tiny, "default": default, "full": full}[self.size]

    def once(self, compute: Callable[..., T], *arguments: Hashable) -> T:
        """`compute(self, *arguments)`, which runs only the first time that it is asked for."""
        key = (compute, *arguments)
        if key not in self._computed:
            self._computed[key] = compute(self, *arguments)
        return self._computed[key]
