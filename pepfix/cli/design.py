"""`pepfix design`."""

import contextlib
import functools
from typing import Annotated

import typer

from pepfix.cli import _batch_options as batch
from pepfix.cli import _rate_options as options
from pepfix.cli._builders import RUN_NOTICE, Settings, assignments, file_of, is_builder, load_builder, require_file
from pepfix.cli._design_report import design_json, design_text, found_text
from pepfix.cli._output import JsonFlag, Outputs, check_outputs, print_fields, warn
from pepfix.cli._rate_report import add_proof
from pepfix.cli._reading import noted_table
from pepfix.design.families import FAMILIES
from pepfix.design.multistart import DesignResult
from pepfix.design.table_design import design_steps
from pepfix.errors import InputError, excerpt
from pepfix.formats.tables.files import check_table_name, write_table

_BOUND = "t_ij, or increment of a banded table; for complex steps its real part."


def command(
    source: Annotated[str | None, typer.Argument(metavar="[FILE.py]", help=RUN_NOTICE)] = None,
    steps: Annotated[int | None, typer.Option(help="The number of steps.")] = None,
    free: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LOW:HIGH", help="A parameter of FILE.py to tune. NAME[] gives it one number a step."
        ),
    ] = None,
    settings: Settings = None,
    family: Annotated[str, typer.Option(help=f"{FAMILIES}, where M earlier residuals are kept.")] = "full",
    operator: options.Operator = "nonexpansive",
    criterion: options.Criterion = "residual",
    initial: options.Initial = "distance",
    complex_steps: Annotated[bool, typer.Option("--complex", help="Allow complex steps.")] = False,
    min_step: Annotated[str | None, typer.Option(help=f"The least {_BOUND}")] = None,
    max_step: Annotated[str | None, typer.Option(help=f"The largest {_BOUND}")] = None,
    start: Annotated[str | None, typer.Option(metavar="TABLE", help="A table of the family to start from.")] = None,
    form: options.Form = "auto",
    starts: Annotated[int | None, typer.Option(help="How many starts to try (default: 4, or 1 with --start).")] = None,
    seed: batch.Seed = 0,
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds for the whole design, after which the best table so far is given.")
    ] = None,
    output: Annotated[str | None, typer.Option(metavar="TABLE", help="Write the table: CSV, TSV or JSON.")] = None,
    certificate: options.CertificatePath = None,
    workers: batch.Workers = None,
    scheduler: batch.Scheduler = None,
    checkpoint: batch.CheckpointPath = None,
    json: JsonFlag = False,
) -> None:
    """Find the steps with the smallest worst case in a family of tables, or the best parameters of a model.

    Example: pepfix design --steps 5 --family schedule --operator contraction:0.9
    """
    saved = batch.Resumable(checkpoint, output)
    require_file(source)
    check_outputs(file_of(source) or start, output, certificate, saved.path)
    label = None
    if source is not None:
        for_tables = {
            "--family": family != "full",
            "--operator": operator != "nonexpansive",
            "--criterion": criterion != "residual",
            "--initial": initial != "distance",
            "--complex": complex_steps,
            "--min-step": min_step is not None,
            "--max-step": max_step is not None,
            "--start": start is not None,
            "--form": form != "auto",
            "--output": output is not None,
        }
        label, search = _tuning(source, steps, free, settings, [flag for flag, given in for_tables.items() if given])
    else:
        if free or settings:
            raise InputError("--free and --set name parameters of a model, so they need FILE.py")
        if output is not None:
            check_table_name(output)
        if start is None and form != "auto":
            raise InputError("--form says how to read a table, so it needs --start")
        search = functools.partial(
            design_steps,
            steps,
            family=family,
            operator=operator,
            criterion=criterion,
            initial=initial,
            complex_steps=complex_steps,
            min_step=min_step,
            max_step=max_step,
            start=None if start is None else noted_table(start, form),
        )
    work = functools.partial(
        search, starts=starts, seed=seed, time_limit=time_limit, workers=workers, scheduler=scheduler
    )
    result = saved.run(work, "descents")
    outputs = Outputs()
    if output is not None:
        with outputs.attempt():
            write_table(output, result.method)
    for failure in result.failures:
        warn(failure)
    if result.timed_out and result.status != "optimal":
        cause = "Ctrl-C" if saved.interrupted else "the time limit"
        warn(f"{cause} cut the design short, so more time may give a better result")
    fields, text = design_json(result, steps), design_text(result, label, steps)
    proved = None
    # A proof may take minutes. Ctrl-C, before it or in it, gives the design without one.
    with contextlib.suppress(KeyboardInterrupt):
        if certificate is None or not saved.interrupted:
            proved = add_proof(result.rate, certificate, None, fields, text, outputs)
    if proved is None:
        fields["certificate"] = None
        warn(f"{certificate} was not written, because of Ctrl-C")
    if json:
        outputs.print_json(fields)
    else:
        print_fields(text | found_text(result))
    outputs.exit_if_failed()
    if proved is not None:
        saved.finish()
    if not proved:
        raise typer.Exit(1)


def _tuning(
    source: str, steps: int | None, free: list[str] | None, settings: list[str] | None, spare: list[str]
) -> tuple[str, "functools.partial[DesignResult]"]:
    """What the model is called, and the call that tunes it. --set on the free parameters says where to start."""
    from pepfix.design.tuning import tune

    if not is_builder(source):
        raise InputError(f"expected FILE.py, not {excerpt(source)}; a table to start from is given with --start")
    if spare:
        raise InputError(f"{spare[0]} is for tables, so it cannot go with a model")
    bounds = assignments(free, "--free", "NAME=LOW:HIGH")
    if not bounds:
        raise InputError("say which parameters of the model to tune, as in --free step=0:2")
    builder, names = load_builder(source, settings), [name.removesuffix("[]") for name in bounds]
    start = {
        name: builder.function.keywords[name] for name in assignments(settings, "--set", "NAME=VALUE") if name in names
    }
    return builder.label, functools.partial(tune, builder, steps, free=bounds, start=start or None)
