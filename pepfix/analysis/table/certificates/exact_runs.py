"""Worst cases in exact arithmetic, for real tables: rotations, and a translation that stops short of x*."""

import abc
import contextlib
import decimal
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_poly

from pepfix.analysis.engine.bracket import Bracket
from pepfix.analysis.table.linear import boundary, ratios_at
from pepfix.checkers.fields import Refuted
from pepfix.checkers.table import Claim, attained
from pepfix.rationals import to_flint

Increments = list[list[tuple[int, fmpq]]]
"""For each point, the (j, h_ij) with h_ij ≠ 0 in xᵢ = xᵢ₋₁ − Σ h_ij F xⱼ."""

_ZETA = fmpq_poly([0, 1])
_POLISHING_ROUNDS = 5
_NEAR = 2e-6
_MAX_SLACK_BITS = 2.5e9


def increments_of(claim: Claim) -> Increments:
    found: Increments = [[]]
    for above, row in zip(claim.table, claim.table[1:], strict=False):
        pairs = enumerate(zip(row, above, strict=False))
        found.append([(j, new[0] - old[0]) for j, (new, old) in pairs if new != old] + [(len(above), row[-1][0])])
    return found


@dataclass(frozen=True)
class ExactRun(abc.ABC):
    """A run from x₀ = 1 with x* = 0. A vector is held as the polynomial whose coefficients are its coordinates."""

    claim: Claim
    increments: Increments

    @property
    def dimension(self) -> int:
        return 1

    @abc.abstractmethod
    def residual(self, point: fmpq_poly) -> fmpq_poly: ...

    @abc.abstractmethod
    def forces(self, rate: fmpq) -> list[fmpq_poly]:
        """Σⱼ λ_ij (xᵢ − xⱼ) for each i, for any multipliers whose slack vanishes on this run."""

    @functools.cached_property
    def vectors(self) -> dict[str, list[fmpq_poly]]:
        x: list[fmpq_poly] = []
        residuals: list[fmpq_poly] = []
        point = fmpq_poly([1])
        for row in self.increments:
            for j, step in row:
                point = point - residuals[j] * step
            x.append(point)
            residuals.append(self.residual(point))
        return {"x": x, "F": residuals}

    def coordinates(self, vector: fmpq_poly) -> list[fmpq]:
        return [vector[k] for k in range(self.dimension)]

    def basis(self) -> list[list[fmpq]]:
        return [self.coordinates(vector) for vector in (self.vectors["x"][0], *self.vectors["F"])]

    def witness(self) -> dict[str, Any]:
        """The worst case, as a certificate holds it."""
        return {"points": [list(map(str, row)) for row in self.basis()]}

    def pulls(self, rate: fmpq) -> dict[str, list[fmpq_poly]]:
        """Half the gradient of criterion − rate · initial, in each xᵢ and each F xᵢ."""
        claim, vectors = self.claim, self.vectors
        pulls = {kind: [fmpq_poly([])] * (claim.n + 1) for kind in vectors}
        for weight, terms in (fmpq(1), claim.terms(claim.criterion)), (-rate, claim.terms(claim.initial, start=True)):
            for left, right, i in terms:
                pulls[left][i] = pulls[left][i] + vectors[right][i] * (weight / 2)
                pulls[right][i] = pulls[right][i] + vectors[left][i] * (weight / 2)
        return pulls


@dataclass(frozen=True)
class Rotation(ExactRun):
    """F = c·I − r·ζ, for the centre c and the radius r of the class's disc and a root ζ of `modulus`.

    That is ζ² − 2 cos θ · ζ + 1 for a plane rotation with a rational cosine, or ζᵐ + 1 for the shift of m coordinates
    with a change of sign. Vectors are polynomials in ζ.
    """

    modulus: fmpq_poly

    @property
    def dimension(self) -> int:
        return self.modulus.degree()

    @functools.cached_property
    def _disc(self) -> tuple[fmpq, fmpq]:
        return (self.claim.L + self.claim.mu) / 2, (self.claim.L - self.claim.mu) / 2

    def residual(self, point: fmpq_poly) -> fmpq_poly:
        return fmpq_poly([self._disc[0], -self._disc[1]]) * point % self.modulus

    def witness(self) -> dict[str, Any]:
        if self.dimension > 2:
            return super().witness()
        centre, radius = self._disc
        cosine = -self.modulus[1] / 2 if self.dimension == 2 else -self.modulus[0]
        return {"scalar": {"real": str(centre - radius * cosine), "imag": str(radius), "radicand": str(1 - cosine**2)}}

    def forces(self, rate: fmpq) -> list[fmpq_poly]:
        # The gradient in F xᵢ involves only the forces of later points, so they come out from the last one back.
        (centre, radius), pulls = self._disc, self.pulls(rate)
        inverse = (self.modulus[0] - self.modulus) // _ZETA / self.modulus[0]
        forces, later = [], fmpq_poly([])
        for i in reversed(range(self.claim.n + 1)):
            forces.append(-inverse * pulls["F"][i] % self.modulus / radius)
            later = later - forces[-1] * radius**2 - pulls["F"][i] * centre - pulls["x"][i]
            for j, step in self.increments[i]:
                pulls["F"][j] = pulls["F"][j] + later * step
        return forces[::-1]


@dataclass(frozen=True)
class Translation(ExactRun):
    """For μ = 0: the same residual at every point, as large as the pair of xₙ with x* allows. Short steps meet this."""

    @functools.cached_property
    def size(self) -> fmpq:
        return self.claim.L / (1 + self.claim.L * abs(sum((real for real, _ in self.claim.table[-1]), fmpq(0))))

    def residual(self, point: fmpq_poly) -> fmpq_poly:
        return fmpq_poly([self.size])

    def forces(self, rate: fmpq) -> list[fmpq_poly]:
        # Only the pair (n, *) pulls on a point, against the initial condition at x₀; the others pull on residuals.
        pulls, half = self.pulls(rate), self.claim.L / 2
        last = -sum(pulls["x"][:-1], fmpq_poly([]))
        anchoring = (last - pulls["x"][-1]) / (half * self.size)
        forces = [
            (last * step - pull) / half for (step, _), pull in zip(self.claim.table[-1], pulls["F"], strict=False)
        ]
        return [*forces, (anchoring * self.size - pulls["F"][-1]) / half]


def exact_runs(claim: Claim, bracket: Bracket) -> Iterator[ExactRun]:
    """The exact runs that attain the solver's upper bound, as far as floating point can tell."""
    increments, wanted = increments_of(claim), bracket.upper * (1 - _NEAR)
    if bracket.program.linear.value >= wanted:
        longest = max((step.height_bits() for row in increments[:2] for _, step in row), default=0)
        for modulus in _moduli(claim, increments, bracket):
            growth = longest + max(value.height_bits() for value in [*modulus.coeffs(), claim.mu, claim.L])
            if claim.size**3 * growth <= _MAX_SLACK_BITS:
                yield Rotation(claim, increments, modulus)
    elif claim.mu == 0 and claim.n:
        translation = Translation(claim, increments)
        with contextlib.suppress(Refuted):
            if attained(claim, translation.witness()) >= to_flint(wanted):
                yield translation


def _moduli(claim: Claim, increments: Increments, bracket: Bracket) -> Iterator[fmpq_poly]:
    program, operator = bracket.program, bracket.program.question.operator
    moduli = [_ZETA ** (2**power) + 1 for power in range((claim.n + 1).bit_length())] + [_ZETA - 1]
    # One root of each is enough to rule a polynomial out.
    angles = np.array([np.pi / modulus.degree() * (modulus[0] > 0) for modulus in moduli])
    ratios = ratios_at(program.question, program.table, boundary(operator, angles))
    yield from (
        modulus for modulus, ratio in zip(moduli, ratios, strict=True) if ratio >= program.linear.value * (1 - 1e-9)
    )
    drop = (Fraction(program.linear.offset.real) + operator.shift - operator.mu) / ((operator.L - operator.mu) / 2)
    if 1e-12 < drop < 2 - 1e-12 and (cosine := _rational_peak(claim, increments, 1 - drop)) is not None:
        yield fmpq_poly([1, -2 * to_flint(cosine), 1])


def _rational_peak(claim: Claim, increments: Increments, start: Fraction) -> Fraction | None:
    """The cosine at which the ratio peaks, if ever more digits of it settle on a fraction."""
    with decimal.localcontext(decimal.Context(prec=320)):

        def number(value: fmpq) -> decimal.Decimal:
            return decimal.Decimal(int(value.p)) / int(value.q)

        steps = [[(j, number(step)) for j, step in row] for row in increments]
        centre, radius = number((claim.L + claim.mu) / 2), number((claim.L - claim.mu) / 2)

        def ratio(cosine: decimal.Decimal) -> decimal.Decimal:
            real, square = centre - radius * cosine, radius**2 * (1 - cosine**2)
            vectors: dict[str, list[Any]] = {"x": [], "F": []}
            p, q = decimal.Decimal(1), decimal.Decimal(0)
            for row in steps:
                for j, step in row:
                    p, q = p - step * vectors["F"][j][0], q - step * vectors["F"][j][1]
                vectors["x"].append((p, q))
                vectors["F"].append((real * p - square * q, real * q + p))
            criterion, initial = (
                sum(
                    vectors[u][i][0] * vectors[v][i][0] + square * vectors[u][i][1] * vectors[v][i][1]
                    for u, v, i in terms
                )
                for terms in (claim.terms(claim.criterion), claim.terms(claim.initial, start=True))
            )
            return decimal.Decimal(criterion) / initial

        cosine, spacing = number(to_flint(start)), decimal.Decimal("1e-10")
        for _ in range(_POLISHING_ROUNDS):
            left, middle, right = (ratio(cosine + side * spacing) for side in (-1, 0, 1))
            if not left + right < 2 * middle:
                return None
            move = spacing * (right - left) / (2 * (2 * middle - left - right))
            cosine += move
            # Each parabola squares the error, up to a factor that grows with the degree.
            error = (abs(move) + spacing) ** 2 * 100 * (claim.n + 1) ** 2
            guess = Fraction(cosine).limit_denominator(max(int((1 / error).sqrt() / 1000), 1))
            if abs(guess - Fraction(cosine)) < error:
                return guess if abs(guess) < 1 else None
            spacing = min(error / 10**4, spacing)
    return None
