"""`pepfix rate`."""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pepfix.analysis.engine.search import Progress
from pepfix.analysis.rate import DEFAULT_SOLVER, rate
from pepfix.analysis.result import RateResult
from pepfix.cli import _rate_options as options
from pepfix.cli._builders import Settings, file_of, is_builder, load_builder, require_file
from pepfix.cli._output import JsonFlag, Outputs, check_outputs, print_fields, progress_line, warn
from pepfix.cli._rate_report import add_digits, add_proof, rate_json, rate_text
from pepfix.errors import InputError
from pepfix.plots.figure import check_figure_path, save_figure

if TYPE_CHECKING:
    from pepfix.analysis.model.worst_run import ModelWorstCase
    from pepfix.analysis.table.worst_case import WorstCase


@contextlib.contextmanager
def _watching() -> Iterator[Callable[[Progress], bool]]:
    """A callback that shows progress, and stops the search after a first Ctrl-C. A second one ends the command."""
    interrupted = threading.Event()

    def interrupt(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    def watch(progress: Progress) -> bool:
        show(f"{progress.pairs} pairs, iteration {progress.iteration}, gap {progress.gap:.1e}")
        return interrupted.is_set()

    with progress_line() as show, contextlib.ExitStack() as cleanup:
        if threading.current_thread() is threading.main_thread():
            cleanup.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, interrupt))
        yield watch


def command(
    table: options.TableOrBuilder = None,
    method: options.MethodName = None,
    steps: options.Steps = None,
    step: options.Step = None,
    inertia: options.Inertia = None,
    settings: Settings = None,
    form: options.Form = "auto",
    operator: options.Operator = "nonexpansive",
    criterion: options.Criterion = "residual",
    initial: options.Initial = "distance",
    solver: Annotated[str, typer.Option(help="pepfix, or through CVXPY: clarabel, scs, mosek, ...")] = DEFAULT_SOLVER,
    tol: Annotated[float, typer.Option(help="The relative gap that counts as tight.")] = 1e-6,
    digits: Annotated[int | None, typer.Option(help="Bracket the rate to so many digits, checked exactly.")] = None,
    time_limit: Annotated[float | None, typer.Option(help="Seconds, after which the bracket so far is given.")] = None,
    memory_limit: Annotated[
        float | None, typer.Option(help="Gigabytes for the solver (default: most of what is free).")
    ] = None,
    threads: Annotated[int, typer.Option(help="BLAS threads. More pay only for thousands of pairs.")] = 1,
    export_sdpa: Annotated[str | None, typer.Option(metavar="FILE", help="Write the program in SDPA format.")] = None,
    certificate: options.CertificatePath = None,
    latex: options.LatexPath = None,
    plot: Annotated[str | None, typer.Option(metavar="FILE", help="Draw the worst case and the multipliers.")] = None,
    worst_case: Annotated[bool, typer.Option("--worst-case", help="Also print the points of a worst case.")] = False,
    json: JsonFlag = False,
) -> None:
    """Compute the exact worst case of a fixed-step method, given as a table or as a model.

    Example: pepfix rate --method km --steps 10 --step 0.7 --operator lipschitz:0.9
    """
    question, start = {"operator": operator, "criterion": criterion, "initial": initial}, time.monotonic()
    require_file(table)
    check_outputs(file_of(table), certificate, latex, plot, export_sdpa)
    if plot is not None:
        check_figure_path(plot)
    chosen: Any
    if table is not None and is_builder(table):
        options.refuse_table_options(method=method, step=step, inertia=inertia, form=form, **question)
        builder = load_builder(table, settings)
        chosen, label = builder(steps), builder.label
    elif settings:
        raise InputError("--set gives a parameter of a model's .py file, and there is none")
    else:
        chosen, label = options.chosen_method(table, form, method, steps, step, inertia, operator), None
    if export_sdpa is not None:
        from pepfix.formats.conic import gram_sdpa

        gram_sdpa.export_sdpa(export_sdpa, chosen, **question)
    if time_limit is not None and time_limit > 0:
        time_limit = max(time_limit - (time.monotonic() - start), 1e-9)
    with _watching() as watch:
        result = rate(
            chosen,
            **question,
            solver=solver,
            tol=tol,
            digits=digits,
            time_limit=time_limit,
            memory_limit=memory_limit,
            threads=threads,
            callback=watch,
        )
    if result._outcome.remark:
        warn(result._outcome.remark)
    fields, text, outputs = rate_json(result, label, steps), rate_text(result, label, steps), Outputs()
    if digits is not None:
        add_digits(result, digits, fields, text)
    proved = add_proof(result, certificate, latex, fields, text, outputs)
    if worst_case or plot is not None:
        with outputs.attempt():
            _add_worst_case(result, worst_case, plot, fields, text)
    if json:
        outputs.print_json(fields)
    else:
        print_fields(text)
    outputs.exit_if_failed()
    if not proved:
        raise typer.Exit(1)


def _add_worst_case(
    result: RateResult, show: bool, plot: str | None, fields: dict[str, Any], text: dict[str, str | None]
) -> None:
    from pepfix.analysis.worst_case import worst_case
    from pepfix.plots.worst_case import plot_worst_case

    try:
        worst = worst_case(result)
    except InputError as error:
        warn(str(error))
        return
    if show:
        (_add_points if result.method else _add_members)(worst, fields, text)
    if plot is not None:
        save_figure(plot_worst_case(result, worst), plot)


def _add_points(worst: "WorstCase", fields: dict[str, Any], text: dict[str, str | None]) -> None:
    vectors = {"points": worst.points.tolist(), "residuals": worst.residuals.tolist()}
    values = [worst.function(point) for point in worst.points] if worst.function else []
    text["worst case"] = f"dimension {worst.dimension}, x* = 0, ratio {worst.ratio:.10g}"
    for i, rows in enumerate(zip(*vectors.values(), strict=True)):
        x, residual = (_listed(row) for row in rows)
        text[f"x_{i}"] = f"({x}), F = ({residual})" + (f", f = {values[i]:.8g}" if values else "")
    if worst.points.dtype.kind == "c":
        vectors = {key: [[str(entry).strip("()") for entry in row] for row in rows] for key, rows in vectors.items()}
    fields["worst_case"] = {"dimension": worst.dimension, "ratio": worst.ratio, **vectors}
    if values:
        fields["worst_case"]["values"] = values


def _add_members(worst: "ModelWorstCase", fields: dict[str, Any], text: dict[str, str | None]) -> None:
    text["worst case"] = f"dimension {worst.dimension}, measure {worst.ratio:.10g}"
    text["solution"] = None if worst.solution is None else f"({_listed(worst.solution)})"
    text |= {f"point {i}": f"({_listed(point)})" for i, point in enumerate(worst.free_points)}
    members = {}
    for name, member in worst.members.items():
        members[name] = {"points": member.points, "images": member.images, "values": member.values}
        for i, (x, g) in enumerate(zip(member.points, member.images, strict=True)):
            image = f"{'subgradient' if member.is_function else 'image'} ({_listed(g)})"
            value = "" if (values := members[name]["values"]) is None else f", value {values[i]:.8g}"
            text[f"{name} at {i}"] = f"x = ({_listed(x)}), {image}{value}"
    points = {"solution": worst.solution, "free_points": worst.free_points}
    fields["worst_case"] = {"dimension": worst.dimension, "ratio": worst.ratio, **points, "members": members}


def _listed(vector: Any) -> str:
    return ", ".join(f"{entry:.8g}" for entry in vector)
