"""The claim of a certificate of version 3 in words. LaTeX overrides the symbols."""

import itertools
from collections.abc import Iterator
from typing import Any

from flint import fmpq_mat

from pepfix.checkers.chain import Claim, Class, Stage, rows_of
from pepfix.checkers.fields import Number
from pepfix.checkers.questions import model_question, number_text


def class_words(class_: Class) -> str:
    noun = {"function": "a function", "operator": "an operator", "sector": "an operator in the sector"}[class_.kind]
    parameters = ", ".join(f"{key} = {number_text(value)}" for key, value in class_.given.items())
    return f"{noun} with {parameters}" if parameters else noun


class Notation:
    """A stage has the state s1, s2, … and brings in g. The assumptions and then the measures are q0, q1, …."""

    def __init__(self, claim: Claim) -> None:
        self.claim = claim
        self._written: dict[int, list[str]] = {}

    def sum(self, terms: list[tuple[Number, str]]) -> str:
        pieces = []
        for (real, imag), name in terms:
            if imag:
                pieces.append(f"+ ({real}{'+' * (imag > 0)}{imag}j) {name}")
            elif real:
                pieces.append(f"{'-' if real < 0 else '+'} {f'{abs(real)} ' * (abs(real) != 1)}{name}")
        return " ".join(pieces).removeprefix("+ ") or "0"

    def slot(self, number: int) -> str:
        return f"s{number}"

    def vectors(self, matrix: fmpq_mat) -> list[str]:
        # Stages that repeat share their matrices, so each is written once.
        if id(matrix) not in self._written:
            names = [*map(self.slot, range(1, matrix.ncols() // self.claim.copies)), "g"]
            rows = rows_of(matrix, self.claim.copies)
            self._written[id(matrix)] = [self.sum(list(zip(row, names, strict=True))) for row in rows]
        return self._written[id(matrix)]

    def stage(self, k: int, stage: Stage) -> str:
        parts = ["any g"]
        if stage.class_ is not None:
            parts = [f"g of class {stage.class_} at {self.vectors(stage.held[k][0])[0]}"]
        if self.claim.question is None:
            for owner, left, right in stage.terms:
                parts.append(f"q{owner} gains Re<{self.vectors(left)[0]}, {self.vectors(right)[0]}>")
            for owner, j, weight in stage.values:
                parts.append(f"q{owner} gains {weight} times the value of stage k - {k - j}")
        return "; ".join([*parts, f"the next state is ({', '.join(self.vectors(stage.state))})"])

    def stretches(self) -> Iterator[tuple[int, int, str]]:
        """The first and the last of each stretch of equal stages, and what they do."""
        first = 0
        for text, group in itertools.groupby(itertools.starmap(self.stage, enumerate(self.claim.stages))):
            last = first + len(list(group)) - 1
            yield first, last, text
            first = last + 1


def words(claim: Claim) -> dict[str, Any]:
    stretches = Notation(claim).stretches()
    recurrence = {
        "stages": len(claim.stages),
        "state": max(map(claim.size, range(len(claim.stages)))),
        "classes": list(map(class_words, claim.classes)),
        "lines": [f"k = {first}{f'..{last}' * (last > first)}: {text}" for first, last, text in stretches],
    }
    if claim.question is not None:
        recurrence["repeats"] = sorted(claim.repeats)
        return claim.question.words(len(claim.points) - 1) | {"table": None, "recurrence": recurrence}
    count = len(claim.constants)
    recurrence["assumptions"] = [f"q{owner} >= {-constant}" for owner, constant in enumerate(claim.constants)]
    measure = f"q{count}" if claim.measures == 1 else f"the least of q{count} to q{count + claim.measures - 1}"
    recurrence["measure"] = measure
    return model_question("measure") | {"recurrence": recurrence}
