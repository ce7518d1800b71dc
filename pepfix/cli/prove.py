"""`pepfix prove`."""

import contextlib
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pepfix.arguments import optional_limit
from pepfix.cli._builders import RUN_NOTICE, Builder, Settings, file_of, is_builder, load_builder
from pepfix.cli._output import JsonFlag, Outputs, check_outputs, print_fields, progress_line, warn
from pepfix.errors import InputError, excerpt
from pepfix.formats.atomic import write_text
from pepfix.methods.numbers import enclosure, exact_real

if TYPE_CHECKING:
    from pepfix.theorems.theorem import Theorem

_RANGE = re.compile(r"\s*(\w+)\s*=\s*([\[(]?)([^,:]+)[,:]([^,:]+?)([\])]?)\s*")


def command(
    theorem: Annotated[
        str, typer.Argument(help=f"km, halpern, dual-halpern, oc-halpern, or your own method. {RUN_NOTICE}")
    ],
    settings: Settings = None,
    ranges: Annotated[
        list[str] | None,
        typer.Option("--range", metavar="NAME=LOW,HIGH", help="Keep a parameter symbolic. 'step=(0,1]' leaves 0 out."),
    ] = None,
    bound: Annotated[
        str | None, typer.Option(metavar="FORMULA", help="Prove your own bound in n, such as '4/(n+1)'.")
    ] = None,
    simple: Annotated[bool, typer.Option("--simple", help="Find a short proof, not the tightest.")] = False,
    linear: Annotated[bool, typer.Option("--linear", help="Prove a linear rate, with the least factor found.")] = False,
    time_limit: Annotated[
        float | None,
        typer.Option(help="Seconds, after which what is known so far is given. The default is 55 of the processor."),
    ] = None,
    certificate: Annotated[str | None, typer.Option(metavar="FILE", help="Save the theorem for pepfix verify.")] = None,
    latex: Annotated[str | None, typer.Option(metavar="FILE", help="Write the theorem and its proof in LaTeX.")] = None,
    coq: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the theorem and its proof as a file for Coq.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Find and prove a method's rate for every number of steps.

    Example: pepfix prove km
    """
    from pepfix.formats.proofs.certificate import write_certificate
    from pepfix.formats.proofs.coq.export import proof_coq
    from pepfix.formats.proofs.proof_latex import proof_latex
    from pepfix.theorems.prove import prove

    check_outputs(file_of(theorem) if is_builder(theorem) else None, latex, certificate, coq)
    if (settings or ranges) and not is_builder(theorem):
        raise InputError("--set and --range give parameters of a model's .py file, and there is none")
    builder, outputs = load_builder(theorem, settings) if is_builder(theorem) else None, Outputs()
    where, limit = builder and _where(builder, ranges or ()), time_limit and optional_limit(time_limit)
    with progress_line() as show, builder.running() if builder else contextlib.nullcontext():
        result = prove(
            builder.function if builder else theorem,
            bound=bound,
            simple=simple,
            linear=linear,
            where=where,
            time_limit=limit,
            callback=show,
        )
    for path, write in (
        (latex, lambda path: write_text(path, proof_latex(result))),
        (certificate, lambda path: write_certificate(path, result)),
        (coq, lambda path: write_text(path, proof_coq(result))),
    ):
        if path is not None and result.verified:
            with outputs.attempt():
                write(path)
        elif path is not None:
            warn(f"{path} was not written, since the proof is incomplete")
    if json:
        outputs.print_json(_fields(result))
    else:
        _print(result, described=is_builder(theorem))
    outputs.exit_if_failed()
    if not result.verified:
        raise typer.Exit(1)


def _where(builder: Builder, ranges: Sequence[str]) -> dict[str, Any] | None:
    import sympy

    known, where = builder.__signature__.parameters, dict[str, Any]()
    if "steps" not in known:
        raise InputError(f"{builder.name} has no argument `steps`, so it is not a method for every n", builder.path)
    for text in ranges:
        if not (match := _RANGE.fullmatch(text)):
            raise InputError(f"--range takes NAME=LOW,HIGH, as in step=1/2,1 or step=(0,1], not {excerpt(text)}")
        name = match[1]
        if name == "steps" or name not in known or name in where or name in builder.function.keywords:
            raise InputError(
                f"--range must name a parameter of {builder.name} that has no other value, not {excerpt(name)}"
            )
        low, high = (
            sympy.S(float(end)) if end.strip().lstrip("-") == "inf" else sympy.S(exact_real(end, "--range"))
            for end in match.group(3, 4)
        )
        if low >= high:
            raise InputError(f"the range {excerpt(text)} is empty or a single value; give that with --set")
        where[name] = sympy.Interval(low, high, match[2] == "(", match[5] == ")")
    return where or None


def _fields(result: "Theorem") -> dict[str, Any]:
    obligations = [
        {
            "statement": each.statement,
            "status": each.status,
            "counterexample": each.counterexample and {str(k): str(v) for k, v in each.counterexample.items()},
        }
        for each in result.obligations
    ]
    return {
        **{
            key: getattr(result, key)
            for key in ("verified", "status", "claim", "holds_from", "tight", "matched_at", "order")
        },
        **{
            key: None if (formula := getattr(result, key)) is None else str(formula)
            for key in ("bound", "sharper_bound", "conjecture", "advice")
        },
        "excess": [{"steps": steps, "ratio": ratio} for steps, ratio in result.excess.items()],
        "values": [{"steps": steps, "lower": low, "upper": high} for steps, (low, high) in result.values.items()],
        "factor": result.factor and enclosure(result.factor)[1],
        "exact_factor": result.factor and str(result.factor),
        "constant": result.constant and enclosure(result.constant)[1],
        "obligations": obligations,
    }


def _print(result: "Theorem", *, described: bool) -> None:
    if described and result._verdict is not None:
        print_fields(result._verdict.words()["method"])
    print(f"claim: {result.claim}", *(f"  {each}" for each in result.obligations), sep="\n")
    if result.factor is not None and result.constant is not None:
        print(f"factor: {float(result.factor)}, constant: {float(result.constant):g}")
    elif result.bound is None:
        print(*(f"  rate at n = {steps}: {high:.8g}\n" for steps, (_, high) in result.values.items()), sep="", end="")
        print(f"the last rates fit the order n^{result.order:.2f}\n" if result.order is not None else "", end="")
    for remark in result._remarks:
        print(remark)
    done = sum(each.status == "proved" for each in result.obligations)
    print(f"{'verified' if result.verified else 'not verified'}: {done} of {len(result.obligations)} obligations hold")
