"""The classes of functions, sets and operators: their inequalities, their words, and whether they are exact.

An evaluation is a point x with a subgradient or image g there, and for a function its value f. A class is a kind with
parameters, of which an absent one is infinite. Any two evaluations i and j of a member meet the inequalities here. The
parameters may be of any exact type that has + − * / and ==: rationals in a certificate, or formulas in a theorem.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

PARAMETERS = {
    "function": ("mu", "L", "lipschitz"),
    "indicator": ("diameter",),
    "operator": ("monotone", "lipschitz", "comonotone"),
    **dict.fromkeys(("quadratic", "symmetric"), ("mu", "L")),
    **dict.fromkeys(("skew", "linear", "transpose"), ("L",)),
}
NONLINEAR = "function", "indicator", "operator"
WITH_VALUES = "function", "quadratic"

Factor = tuple[Any, Any, Any, Any]
"""A vector by its coefficients of xᵢ, gᵢ, xⱼ and gⱼ."""
XI, GI, XJ, GJ = (1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1)
DX, DG = (1, 0, -1, 0), (0, 1, 0, -1)


class Inequality(NamedTuple):
    """Σ weight · ⟨left, right⟩ + values · (fᵢ − fⱼ) + constant is `>=` 0, or `==` 0."""

    products: tuple[tuple[Any, Factor, Factor], ...]
    values: int = 0
    constant: Any = 0
    relation: str = ">="
    is_single: bool = False
    """Whether it is about one evaluation, which is both i and j."""


def inequalities(kind: str, given: Mapping[str, Any]) -> dict[str, Inequality]:
    """A class's inequalities by name. A `sector` is the class of a step table."""
    if kind == "function":
        return _of_function(given.get("mu"), given.get("L"), given.get("lipschitz"))
    if kind == "operator":
        return _of_operator(given.get("monotone"), given.get("lipschitz"), given.get("comonotone"))
    if kind == "indicator":
        found = {"normal": Inequality(((-1, GJ, DX),))}
        if "diameter" in given:
            found["diameter"] = Inequality(((-1, DX, DX),), constant=given["diameter"] ** 2)
        return found
    if kind == "sector":
        mu, L = given["mu"], given["L"]
        return {"sector": Inequality(((1, (-mu, 1, mu, -1), (L, -1, -L, 1)),))}
    return _of_linear_class(kind, given.get("mu", -given["L"]), given["L"])


def _of_function(mu: Any, L: Any, lipschitz: Any) -> dict[str, Inequality]:
    """fᵢ − fⱼ − ⟨gⱼ, Δx⟩ ≥ μ‖Δx‖²/2 + ‖Δg − μΔx‖²/(2(L − μ)) (Taylor, Hendrickx and Glineur), and ‖g‖ ≤ lipschitz."""
    found = {}
    if mu is not None:
        excess = (-mu, 1, mu, -1)
        smoothness = () if L is None or mu == L else ((-1 / (2 * (L - mu)), excess, excess),)
        found["curvature"] = Inequality(((-1, GJ, DX), (-mu / 2, DX, DX), *smoothness), values=1)
        if mu == L:
            found["slope"] = Inequality(((-1, excess, excess),))
    if lipschitz is not None:
        found["lipschitz"] = Inequality(((-1, GI, GI),), constant=lipschitz**2, is_single=True)
    return found


def _of_operator(mu: Any, lipschitz: Any, beta: Any) -> dict[str, Inequality]:
    found = {}
    if mu is not None:
        found["monotone"] = Inequality(((1, DG, DX), (-mu, DX, DX)))
    if lipschitz is not None:
        found["lipschitz"] = Inequality(((lipschitz**2, DX, DX), (-1, DG, DG)))
    if beta is not None:
        found["comonotone"] = Inequality(((1, DG, DX), (-beta, DG, DG)))
    return found


def _of_linear_class(kind: str, mu: Any, L: Any) -> dict[str, Inequality]:
    """Here i and j may be any combinations of evaluations, whose weights add up to 0 if the class is a quadratic.

    `spectrum` is ⟨g − μx, Lx − g⟩ ≥ 0 for i = j, so its matrix over all i and j is semidefinite. In the `adjoint` of a
    transpose, j belongs to the operator itself. `value` is for plain evaluations.
    """
    middle = (mu + L) / 2
    spectrum = (middle, XI, GJ), (middle, GI, XJ), (-mu * L, XI, XJ), (-1, GI, GJ)
    found = {"spectrum": Inequality(spectrum, is_single=True)}
    if kind != "linear":
        found["adjoint"] = Inequality(((1, XI, GJ), (1 if kind == "skew" else -1, GI, XJ)), relation="==")
    if kind == "quadratic":
        half = L**0 / 2
        found["value"] = Inequality(((-half, (0, 1, 0, 1), DX),), values=1, relation="==")
    return found


def lacks_parameters(kind: str, given: Mapping[str, Any]) -> bool:
    """A linear class needs all of its parameters, and a function with an L needs a mu."""
    if kind in NONLINEAR:
        return "L" in given and "mu" not in given
    return len(given) < len(PARAMETERS[kind])


def is_empty(kind: str, given: Mapping[str, Any]) -> bool:
    """Whether these parameters, which are numbers here, leave the class no member."""
    mu, L, lipschitz = given.get("mu", given.get("monotone")), given.get("L"), given.get("lipschitz")
    if L is not None and (-L if kind in ("skew", "linear", "transpose") else L if mu is None else mu) > L:
        return True
    flattest = max(mu or 0, 0) if L is None else min(max(mu or 0, 0), L)
    if lipschitz is not None and abs(flattest) > (lipschitz if kind == "operator" else 0):
        return True
    return bool(min(lipschitz or 0, given.get("diameter", 0), 1 - flattest * given.get("comonotone", 0)) < 0)


def is_exact(kind: str, parameters: Mapping[str, Any], evaluations: int, *, is_stated: bool) -> bool:
    """`parameters` has the finite ones, by their names in a certificate.

    A class that a user states, and a function whose curvature and slope are both free, are whatever meets the
    inequalities. Two points of an operator lie on a scaled rotation, which has every property that the pair has.
    """
    if kind == "operator":
        mu, lipschitz, beta = (parameters.get(name) for name in ("monotone", "lipschitz", "comonotone"))
        is_affine = lipschitz == 0 or (mu is not None and mu > 0 and (mu == lipschitz or mu * (beta or 0) == 1))
        return len(parameters) <= 1 or evaluations <= 2 or is_affine
    if kind == "function" and "lipschitz" in parameters:
        return parameters["mu"] == 0 if "mu" in parameters else is_stated
    return True


def properties(kind: str, given: Mapping[str, str], number: Callable[[str], str]) -> list[str]:
    """What the parameters, given as text, say of a function or an operator. `number` writes the one of a name."""
    shown = {key: number(key) for key in given}
    found = []
    if kind == "function":
        mu, L = given.get("mu"), given.get("L")
        # Only for a single word or number is the text with a minus before it surely the negative.
        is_symmetric = mu == f"-{L}" and re.fullmatch(r"[\w./]+", str(L))
        if L is not None and mu != "0" and not is_symmetric:
            found.append(f"curvature between {shown['mu']} and {shown['L']}")
        elif L is not None:
            found += ["convex"] * (mu == "0") + [f"{shown['L']}-smooth"]
        elif mu is not None:
            found.append("convex" if mu == "0" else f"curvature at least {shown['mu']}")
        if "lipschitz" in given:
            found.append(f"subgradients no longer than {shown['lipschitz']}")
        return found
    if "monotone" in given:
        found.append("monotone" if given["monotone"] == "0" else f"{shown['monotone']}-monotone")
    if "lipschitz" in given:
        found.append(f"{shown['lipschitz']}-Lipschitz")
    if beta := given.get("comonotone"):
        found.append(f"{shown['comonotone']}-{'cocoercive' if beta[0] in '123456789' else 'comonotone'}")
    return found


def class_words(kind: str, given: Mapping[str, str], number: Callable[[str], str] | None = None) -> str:
    """The class in a few words, with every parameter. `number` writes the parameter of a name, if not as given."""
    number = number or given.__getitem__
    if kind in ("function", "operator"):
        noun, words = "a function" if kind == "function" else "an operator", properties(kind, given, number)
        return f"{noun}: {', '.join(words)}" if words else noun
    return {
        "indicator": "a closed convex set" + " of diameter at most {diameter}" * ("diameter" in given),
        "quadratic": "a quadratic function with curvature between {mu} and {L}",
        "symmetric": "a symmetric linear operator with eigenvalues between {mu} and {L}",
        "skew": "a skew linear operator of norm at most {L}",
        "linear": "a linear operator of norm at most {L}",
        "transpose": "the transpose of the operator before it",
    }[kind].format(**{key: number(key) for key in given})
