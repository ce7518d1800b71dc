"""Checks of the options that samples and designs share."""

from pepfix.analysis.question import Question
from pepfix.arguments import whole_number
from pepfix.errors import InputError


def checked_seed(seed: object) -> int:
    return whole_number(seed, "the seed", 0, 2**64 - 1)


def require_finite_rate(question: Question) -> None:
    if question.unbounded:
        raise InputError(
            f"the rate is infinite for every table: the initial {question.initial} does not bound the criterion "
            f"{question.criterion} unless mu > 0"
        )
