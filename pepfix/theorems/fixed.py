"""`prove_bound`: a user's multipliers for one n, on a range of parameters."""

from typing import Any

from pepfix.errors import InputError
from pepfix.models.model import Model
from pepfix.proofs.symbolic.bound import prove_table_bound
from pepfix.proofs.symbolic.expressions import expression, relations
from pepfix.proofs.symbolic.result import SymbolicProof
from pepfix.theorems.check.inductions import checked
from pepfix.theorems.induction import Induction
from pepfix.theorems.lyapunov import Names
from pepfix.theorems.scheme import Form, formulas_in
from pepfix.theorems.trace.reading import scheme_of
from pepfix.theorems.write.cases import written


def prove_bound(
    table: Any,
    multipliers: Any,
    bound: Any,
    *,
    where: Any = None,
    operator: str | tuple[Any, ...] = "nonexpansive",
    criterion: str = "residual",
    initial: str = "distance",
) -> SymbolicProof:
    """Decide whether the multipliers prove criterion ≤ bound · initial for all real parameters that meet `where`.

    `table` has the rows t_i0, …, t_i,i−1, and `multipliers` maps pairs (i, j) or (i, "*") to λ_ij; for
    monotone-cocoercive operators a key ends in "monotone" or "cocoercive". Values are numbers or SymPy expressions.
    `where` is a list of SymPy relations or {symbol: Interval}. A class with symbols is a tuple: ("lipschitz", q).
    For a `Model` in place of the table, the claim is measure ≤ bound, and keys are as for a `Lyapunov`.
    """
    if not isinstance(table, Model):
        return prove_table_bound(
            table, multipliers, bound, where=where, operator=operator, criterion=criterion, initial=initial
        )
    if (operator, criterion, initial) != ("nonexpansive", "residual", "distance"):
        raise InputError("a model states its own class, criterion and initial condition")
    return _model_bound(table, multipliers, bound, where)


def _model_bound(model: Model, multipliers: Any, bound: Any, where: Any) -> SymbolicProof:
    """A theorem with no loop, whose proof is that of the one n there is."""
    scheme, scale, stated = scheme_of(model), expression(bound, "the bound"), tuple(relations(where))
    if count := len(scheme.setup.measures):
        raise InputError(f"a symbolic proof needs a model with one measure, and this has {count}")
    small = {0: Names(scheme).multipliers(multipliers)}
    induction = Induction(scheme, Form(), {}, {}, {}, scale, head=0, memory=0, small=small, where=stated)
    if any(str(symbol) in ("k", "n") for each in formulas_in(induction) for symbol in each.free_symbols):
        raise InputError("a parameter cannot be called k or n; these count the steps")
    obligations, verdict = checked(written([induction]))
    claim = f"measure <= {scale}" + f", where {', '.join(map(str, stated))}" * bool(stated)
    return SymbolicProof(claim, obligations, verdict)
