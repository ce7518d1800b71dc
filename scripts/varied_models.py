"""Seeded small models with every kind of class, start and measure. Many have an infinite rate, or no interior."""

import random
from collections.abc import Callable
from typing import Any

import pepfix
from pepfix import square
from pepfix.models.model import statement_of

# How the model makes the class, and whether an explicit step is safe on it.
CLASSES: list[tuple[str, Callable[[float], dict[str, float]], bool]] = [
    ("function", lambda q: {"L": 1}, True),
    ("function", lambda q: {"mu": q, "L": 1}, True),
    ("function", lambda q: {"mu": -q / 4, "L": 1}, True),
    ("function", lambda q: {"lipschitz": q}, True),
    ("function", lambda q: {"L": 1, "lipschitz": q}, True),
    ("function", lambda q: {}, False),
    ("function", lambda q: {"mu": q}, False),
    ("quadratic", lambda q: {"mu": q, "L": 1}, True),
    ("indicator", lambda q: {}, False),
    ("indicator", lambda q: {"diameter": 2 * q}, False),
    ("operator", lambda q: {"monotone": 0}, False),
    ("operator", lambda q: {"monotone": q}, False),
    ("operator", lambda q: {"cocoercive": 1}, True),
    ("operator", lambda q: {"lipschitz": q}, True),
    ("operator", lambda q: {"monotone": q / 2, "lipschitz": 1}, True),
]


def varied_model(seed: int) -> tuple[pepfix.Model, str]:
    """The model, and what it was made of."""
    rng, model = random.Random(seed), pepfix.Model()
    digits, steps = rng.choice([1, 2, 17]), rng.randint(1, 6)

    def number(least: float, most: float) -> float:
        return round(rng.uniform(least, most), digits)

    chosen = sorted(rng.choices(CLASSES, k=rng.choice([1, 1, 2])), key=lambda class_: not class_[2])
    parts = [getattr(model, kind)(**options(number(0.1, 0.9))) for kind, options, _ in chosen]
    is_explicit = [is_safe and rng.random() < 0.8 for *_, is_safe in chosen]
    sizes, weight = [number(0.2, 1.8) for _ in range(steps)], number(-0.2, 0.6) * rng.randrange(2)

    def run(start: Any) -> list[Any]:
        points = [start, start]
        for size in sizes:
            x = (1 + weight) * points[-1] - weight * points[-2]
            for part, (kind, *_), explicit in zip(parts, chosen, is_explicit, strict=True):
                image = part if kind == "operator" else part.gradient
                x = x - size * image(x) if explicit else part.resolvent(x, size)
            points.append(x)
        return points[1:]

    total, x = sum(parts), run(model.point())
    has_values = all(kind != "operator" for kind, *_ in chosen)
    start, measure = (rng.choice(["distance", "distance", "move", *["value"] * has_values]) for _ in range(2))
    if rng.random() < 0.15:
        other, start, measure = run(model.point()), "two runs", "two runs"
        model.assume(square(x[0] - other[0]) <= 1)
        model.measure(square(x[-1] - other[-1]))
    else:
        solution = model.zero(total)

        def quantity(name: str, k: int, neighbour: int) -> Any:
            if name == "value":
                return total(x[k]) - total(solution)
            return square(x[k] - (solution if name == "distance" else x[neighbour]))

        model.assume(quantity(start, 0, 1) <= 1)
        model.measure(*(quantity(measure, k, k - 1) for k in range(1 if rng.random() < 0.2 else steps, steps + 1)))
    classes = " + ".join(str(record.class_) for record in statement_of(model).records)
    return model, f"{classes}, {steps} steps, {start} to {measure}"
