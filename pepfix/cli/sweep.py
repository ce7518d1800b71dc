"""`pepfix sweep`."""

import functools
from collections.abc import Iterable
from typing import Annotated, Any

import typer

from pepfix.batches.sweeps.grid import grid_points
from pepfix.batches.sweeps.sweeping import UNFINISHED, SweepResult, sweep
from pepfix.cli import _batch_options as batch
from pepfix.cli import _rate_options as options
from pepfix.cli._builders import (
    RUN_NOTICE,
    Builder,
    Settings,
    assignments,
    file_of,
    is_builder,
    load_builder,
    require_file,
)
from pepfix.cli._output import JsonFlag, Outputs, check_outputs, print_fields, warn
from pepfix.cli._reading import noted_table
from pepfix.errors import InputError, excerpt
from pepfix.formats.results.batches import check_results_name, sweep_csv, sweep_document, write_sweep
from pepfix.methods.named import PARAMETERS
from pepfix.plots.figure import check_figure_path, save_figure
from pepfix.plots.sweep import KINDS, plot_layout, plot_sweep

_VALUES = "a,b,c or FIRST:LAST[:INCREMENT] or FIRST:LAST:xFACTOR"
_FAILURES_SHOWN = 5


def command(
    tables: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[TABLE or FILE.py]...", help=f"Step tables, of which --steps takes the first rows. {RUN_NOTICE}"
        ),
    ] = None,
    method: Annotated[list[str] | None, typer.Option(help=f"Named methods, as a,b: {', '.join(PARAMETERS)}.")] = None,
    steps: Annotated[list[str] | None, typer.Option(metavar="VALUES", help=f"Numbers of steps: {_VALUES}.")] = None,
    step: Annotated[list[str] | None, typer.Option(metavar="VALUES", help="Step lengths (default 1/2).")] = None,
    inertia: Annotated[list[str] | None, typer.Option(metavar="VALUES", help="Inertias of inertial-km.")] = None,
    form: options.Form = "auto",
    operator: Annotated[list[str] | None, typer.Option(help="A class, as defined below; may be repeated.")] = None,
    parameter: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUES", help="Values of a name in the class or of a parameter of FILE.py."),
    ] = None,
    settings: Settings = None,
    criterion: options.Criterion = "residual",
    initial: options.Initial = "distance",
    linear: Annotated[
        bool, typer.Option("--linear", help="Sweep a model's linear rate, to map where it converges.")
    ] = False,
    tol: Annotated[float, typer.Option(help="The relative gap that counts as tight.")] = 1e-6,
    time_limit: Annotated[float | None, typer.Option(help="Seconds for each point.")] = None,
    output: Annotated[str | None, typer.Option(metavar="FILE", help="Write CSV, TSV or JSON, not stdout.")] = None,
    plot: Annotated[str | None, typer.Option(metavar="FILE", help="Draw the rates.")] = None,
    plot_kind: Annotated[str, typer.Option(help=f"{', '.join(KINDS)}.")] = "auto",
    workers: batch.Workers = None,
    scheduler: batch.Scheduler = None,
    checkpoint: batch.CheckpointPath = None,
    json: JsonFlag = False,
) -> None:
    """Compute rates over a grid of steps, step lengths and parameters of classes or models.

    Example: pepfix sweep --method km,halpern --steps 1:10 --operator lipschitz:q --parameter q=0.9,1
    """
    saved = batch.Resumable(checkpoint, output)
    for source in (None, *(tables or ())):
        require_file(source)
        check_outputs(file_of(source), output, plot, saved.path)
    if output is not None:
        check_results_name(output)
    read = [(path, noted_table(path, form)) for path in tables or () if not is_builder(path)]
    parameters = assignments(parameter, "--parameter", "NAME=VALUES")
    swept = [*parameters, *["step"] * bool(step), *["inertia"] * bool(inertia)]
    builders = _builders(list(filter(is_builder, tables or ())), settings, swept)
    methods = [*({path: table} for path, table in read), *builders, *(method or ())]
    grid: dict[str, Any] = {
        "steps": steps and ",".join(steps),
        "step": step and ",".join(step),
        "inertia": inertia and ",".join(inertia),
        "operator": operator or "nonexpansive",
        "parameters": parameters,
        "linear": linear,
    }
    if plot is not None:
        check_figure_path(plot)
        plot_layout([point.coordinates for point in grid_points(methods, **grid)], plot_kind)
    elif plot_kind != "auto":
        raise InputError("--plot-kind needs --plot FILE")
    question: dict[str, Any] = {"criterion": criterion, "initial": initial, "tol": tol, "time_limit": time_limit}
    work = functools.partial(sweep, methods, **grid, **question, workers=workers, scheduler=scheduler)
    result = saved.run(work, "points")
    outputs, written = Outputs(), None
    if output is not None:
        with outputs.attempt():
            write_sweep(output, result)
            written = output
    if plot is not None:
        try:
            figure = plot_sweep(result, kind=plot_kind)
        except InputError as error:
            warn(f"no plot: {error}")
        else:
            with outputs.attempt():
                save_figure(figure, plot)
    _report(result, {path: table.reading for path, table in read}, written, json, outputs)
    outputs.exit_if_failed()
    if result.failures:
        if saved.path is not None and not saved.interrupted:
            warn(f"{saved.path} keeps the other points, so the same command tries only the failed ones again")
        raise typer.Exit(1)
    saved.finish()


def _builders(sources: list[str], settings: list[str] | None, swept: Iterable[str]) -> list[dict[str, Builder]]:
    if settings and not sources:
        raise InputError("--set gives a parameter of FILE.py, and there is no such file; for a class use --parameter")
    builders = [{source: load_builder(source, settings)} for source in sources]
    if both := [name for name in swept if name in assignments(settings, "--set", "NAME=VALUE")]:
        raise InputError(f"{both[0]} is swept, so --set cannot give it a value too")
    return builders


def _report(result: SweepResult, readings: dict[str, str], output: str | None, json: bool, outputs: Outputs) -> None:
    failures = [point for point in result.failures if point.error != UNFINISHED]
    if missing := len(result.failures) - len(failures):
        warn(f"Ctrl-C left {missing} of {len(result.points)} points unfinished; they have the status failed")
    for point in failures[:_FAILURES_SHOWN]:
        place = ", ".join(f"{name} = {value}" for name, value in point.coordinates.items())
        warn(f"{excerpt(point.method)} failed{place and f' at {place}'}: {point.error}")
    if len(failures) > _FAILURES_SHOWN:
        warn(f"{len(failures)} points failed in all; the results say why")
    if json:
        more = {"readings": readings, "resumed": result.resumed, "seconds": result.seconds}
        outputs.print_json(sweep_document(result) | more)
    elif output is None:
        print(sweep_csv(result), end="")
    else:
        counts = f"{len(result.points)} in {output} ({result.resumed} resumed, {len(result.failures)} failed)"
        orders = {
            name: f"rate ~ {result.constants[name]:.3g} (n+1)^{-order:.3f}, fitted"
            for name, order in result.orders.items()
        }
        print_fields({"points": counts, **orders})
