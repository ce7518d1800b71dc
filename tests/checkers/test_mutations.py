"""`python scripts/mutate_files.py` does the same for much longer."""

import random

import pytest

from pepfix.checkers import model_words
from pepfix.checkers.theorem.values import Evaluator
from pepfix.formats.proofs.certificate import read_verdict
from tests.checkers.mutations import SAMPLES, outcomes, require_true


def sample(name):
    return next(path for path in SAMPLES if path.stem == name)


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_a_stored_file_is_verified_and_true(path):
    verdict = read_verdict(path, "verify")
    assert verdict and not verdict.unread and not verdict.decided
    require_true(verdict)


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_a_changed_file_is_refused_or_rejected_or_true(path):
    # A theorem of version 1 needs a search for its signs each time.
    found = outcomes(path, 4 if "theorem-v1" in path.stem else 60, random.Random(path.stem))
    assert "theorem-v1" in path.stem or (found["refused"] and len(found) > 1)


def test_a_checker_that_forgets_the_signs_is_caught(monkeypatch):
    monkeypatch.setattr(Evaluator, "require", lambda run, need: None)
    with pytest.raises((AssertionError, ArithmeticError)):
        outcomes(sample("theorem-v2-km-sum"), 1000, random.Random(0))


def test_words_that_leave_out_a_stated_inequality_are_caught(monkeypatch):
    monkeypatch.setattr(model_words.Notation, "stated", lambda _, class_, *stems: ["q"] * len(class_.stated))
    with pytest.raises(AssertionError, match="the words hide a change"):
        outcomes(sample("v2-stated"), 1000, random.Random(0))
