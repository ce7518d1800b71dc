"""The one error that bad input raises."""

from os import PathLike


class InputError(ValueError):
    """Input that pepfix cannot use. The message names the cause, and the file and line where there are any."""

    def __init__(self, cause: str, file: str | PathLike[str] | None = None, line: int | None = None) -> None:
        super().__init__(cause, file, line)
        self.cause = cause
        self.file = file
        self.line = line

    def __str__(self) -> str:
        place = [str(self.file)] if self.file is not None else []
        if self.line is not None:
            place.append(f"line {self.line}")
        return f"{', '.join(place)}: {self.cause}" if place else self.cause


class NoCertificate(InputError):
    """The rate has no multipliers that hold in exact arithmetic."""


def excerpt(text: object, limit: int = 40) -> str:
    """Quote a user's text for a message: short, and with control characters escaped."""
    shown = str(text)
    return repr(shown if len(shown) <= limit else shown[:limit] + "…")
