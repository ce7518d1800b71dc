import pytest

from pepfix.checkers.classes import class_words


@pytest.mark.parametrize(
    ("mu", "L", "words"),
    [
        ("-1/2", "1/2", "a function: 1/2-smooth"),
        ("0", "L", "a function: convex, L-smooth"),
        ("-1/2 + 1/2", "1/2 + 1/2", "a function: curvature between -1/2 + 1/2 and 1/2 + 1/2"),
        ("-a + b", "a + b", "a function: curvature between -a + b and a + b"),
    ],
)
def test_the_least_curvature_goes_unsaid_only_if_it_is_minus_the_largest(mu, L, words):
    assert class_words("function", {"mu": mu, "L": L}) == words
