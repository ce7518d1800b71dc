"""What is asked of a step table: a class of operators F = I − T by its name, a criterion and an initial condition."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal
from operator import ge, gt, le, lt
from typing import Any, Literal, NamedTuple

CRITERIA = {
    "residual": "||F x_{n}||^2",
    "residual-sum": "sum_(i=0..{n}) ||F x_i||^2",
    "inner": "Re<F x_{n}, x_{n} - x*>",
    "distance": "||x_{n} - x*||^2",
    "best-residual": "min_(i=0..{n}) ||F x_i||^2",
    "value": "f(x_{n}) - f*",
}
INITIALS = {"distance": "||x_0 - x*||^2", "residual": "||F x_0||^2", "value": "(f(x_0) - f*)"}
NOTATION = "F = I - T, and d is the difference between any two points"

Members = Literal["sector", "functions", "monotone"]
"""What μ and L describe: the ball of ΔF, the curvature of f with F = ∇f, or a monotone, L-Lipschitz F."""

_COMPARISONS = {"<": lt, "<=": le, ">": gt, ">=": ge}
_DECIMAL_DIGITS = 20


@dataclass(frozen=True)
class Kind:
    """A family of classes. Its parameters may be numbers or symbols, and its texts name them in braces."""

    parameters: tuple[str, ...]
    sector: Callable[..., tuple[Any, Any]]
    """μ and L, from the parameters."""
    inequality: str
    words: str
    conditions: tuple[str, ...] = ()
    """What the parameters must satisfy, each as `left comparison right`."""
    split: bool = False
    members: Members = "sector"

    def comparisons(self, values: Sequence[Any]) -> list[tuple[Any, Any, str]]:
        """The conditions at these values, as (left, right, comparison)."""
        known = dict(zip(self.parameters, values, strict=True)) | {"0": 0, "1": 1}
        return [(known[left], known[right], sign) for left, sign, right in map(str.split, self.conditions)]

    def admits(self, values: Sequence[Any]) -> bool:
        return all(_COMPARISONS[sign](left, right) for left, right, sign in self.comparisons(values))

    def filled(self, text: str, values: Sequence[str]) -> str:
        enclosed = (f"({value})" if "/" in value or value.startswith("-") else value for value in values)
        return text.format(**dict(zip(self.parameters, enclosed, strict=True)))


KINDS = {
    "nonexpansive": Kind((), lambda: (0, 2), "||dT|| <= ||dx||", "T moves no two points further apart"),
    "firmly-nonexpansive": Kind(
        (),
        lambda: (0, 1),
        "||dT||^2 <= Re<dT, dx>",
        "T is a resolvent, such as a projection or a proximal map",
    ),
    "lipschitz": Kind(
        ("q",), lambda q: (1 - q, 1 + q), "||dT|| <= {q} ||dx||", "T has the Lipschitz constant {q}", ("q >= 0",)
    ),
    "contraction": Kind(
        ("q",),
        lambda q: (1 - q, 1 + q),
        "||dT|| <= {q} ||dx||",
        "T shrinks every distance to at most {q} times its length",
        ("q >= 0", "q < 1"),
    ),
    "averaged": Kind(
        ("a",),
        lambda a: (0 * a, 2 * a),
        "||dF||^2 <= 2 * {a} Re<dF, dx>",
        "T = (1 - {a}) I + {a} N for a nonexpansive N",
        ("a > 0", "a <= 1"),
    ),
    "cocoercive": Kind(
        ("L",),
        lambda upper: (0 * upper, upper),
        "||dF||^2 <= {L} Re<dF, dx>",
        "F is cocoercive with the constant 1/{L}, and so {L}-Lipschitz",
        ("L > 0",),
    ),
    "sector": Kind(
        ("mu", "L"),
        lambda mu, upper: (mu, upper),
        "Re<dF - {mu} dx, {L} dx - dF> >= 0",
        "dF lies in the ball with a diameter from {mu} dx to {L} dx",
        ("L > 0", "mu <= L"),
    ),
    "monotone-cocoercive": Kind(
        ("mu", "L"),
        lambda mu, upper: (mu, upper),
        "Re<dF, dx> >= {mu} ||dx||^2 and ||dF||^2 <= {L} Re<dF, dx>",
        "F is {mu}-strongly monotone, and cocoercive with the constant 1/{L}",
        ("L > 0", "mu <= L", "mu >= 0"),
        split=True,
    ),
    "monotone-lipschitz": Kind(
        ("L",),
        lambda upper: (0 * upper, upper),
        "<dF, dx> >= 0 and ||dF|| <= {L} ||dx||",
        "F is monotone and {L}-Lipschitz",
        ("L > 0",),
        members="monotone",
    ),
    "smooth-convex": Kind(
        ("L",),
        lambda upper: (0 * upper, upper),
        "F = grad f, <dF, dx> >= 0 and ||dF|| <= {L} ||dx||",
        "F is the gradient of a convex, {L}-smooth function f",
        ("L > 0",),
        members="functions",
    ),
    "smooth-strongly-convex": Kind(
        ("mu", "L"),
        lambda mu, upper: (mu, upper),
        "F = grad f, <dF, dx> >= {mu} ||dx||^2 and ||dF|| <= {L} ||dx||",
        "F is the gradient of a {mu}-strongly convex, {L}-smooth function f",
        ("L > 0", "mu <= L", "mu >= 0"),
        members="functions",
    ),
    "smooth": Kind(
        ("L",),
        lambda upper: (-upper, upper),
        "F = grad f, f >= f(x*) and ||dF|| <= {L} ||dx||",
        "F is the gradient of a {L}-smooth function f, convex or not, with a global minimum at x*",
        ("L > 0",),
        members="functions",
    ),
}


def number_text(value: Any) -> str:
    """A rational as a short decimal if it is one, and otherwise as a fraction."""
    top, bottom = Decimal(int(value.numerator)), Decimal(int(value.denominator))
    quotient = (context := Context(prec=_DECIMAL_DIGITS)).divide(top, bottom)
    return str(value) if bottom == 1 or any(context.flags.values()) else str(quotient).lower()


class Question(NamedTuple):
    """Asks for the smallest τ with criterion ≤ τ · initial, over the class of this kind with these parameters."""

    kind: str
    values: tuple[Any, ...]
    criterion: str
    initial: str

    @property
    def is_admissible(self) -> bool:
        family = KINDS.get(self.kind)
        if family is None or len(self.values) != len(family.parameters):
            return False
        names = {*CRITERIA} - ({"value"} if family.members != "functions" else set())
        return self.criterion in names and self.initial in names & INITIALS.keys() and family.admits(self.values)

    @property
    def sector(self) -> tuple[Any, Any]:
        """μ and L."""
        return KINDS[self.kind].sector(*self.values)

    def words(self, steps: int) -> dict[str, Any]:
        family, texts = KINDS[self.kind], list(map(number_text, self.values))
        return {
            "steps": steps,
            "operator": f"{self.kind}:{','.join(texts)}".rstrip(":"),
            "operator_inequality": family.filled(family.inequality, texts),
            "operator_meaning": family.filled(family.words, texts),
            "criterion": self.criterion,
            "initial": self.initial,
            "inequality": f"{CRITERIA[self.criterion].format(n=steps)} <= rate * {INITIALS[self.initial]}",
        }


def named_sector(mu: Any, L: Any) -> tuple[str, tuple[Any, ...]]:
    """The most familiar kind and parameters of the class with Re⟨ΔF − μΔx, LΔx − ΔF⟩ ≥ 0."""
    if mu == 0 and L in (1, 2):
        return "nonexpansive" if L == 2 else "firmly-nonexpansive", ()
    if mu + L == 2:
        return "contraction" if mu > 0 else "lipschitz", (L - 1,)
    return ("cocoercive", (L,)) if mu == 0 else ("sector", (mu, L))


def model_question(measure: str) -> dict[str, Any]:
    """The words of a question, for a claim that is about no table."""
    absent = dict.fromkeys(("steps", "table", "operator_inequality", "operator_meaning"))
    asked = {"operator": "model", "criterion": "measure", "initial": "assumptions"}
    return absent | asked | {"inequality": f"{measure} <= rate"}
