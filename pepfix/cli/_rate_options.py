"""The options that name a method and ask a question about it, shared by the commands that take them."""

from typing import Annotated

import typer

from pepfix.analysis.operators import operator_class
from pepfix.checkers.questions import CRITERIA, INITIALS
from pepfix.cli._builders import RUN_NOTICE, is_builder
from pepfix.errors import InputError
from pepfix.methods.named import PARAMETERS, named_method
from pepfix.methods.table import Method

Table = Annotated[
    str | None,
    typer.Argument(metavar="[TABLE]", help="A step table: CSV, TSV, text, JSON, .npy, .mat, .xlsx, or - for stdin."),
]
TableOrBuilder = Annotated[
    str | None,
    typer.Argument(
        metavar="[TABLE | FILE.py[:NAME]]",
        help=f"A step table: CSV, TSV, text, JSON, .npy, .mat, .xlsx, or - for stdin. {RUN_NOTICE}",
    ),
]
Form = Annotated[str, typer.Option(help="How to read the table: auto, steps, schedule, points or incremental.")]
MethodName = Annotated[str | None, typer.Option("--method", help=f"A named method: {', '.join(PARAMETERS)}.")]
Steps = Annotated[int | None, typer.Option(help="The number of steps of a named method or of FILE.py.")]
Step = Annotated[str | None, typer.Option(help="The step of km or inertial-km (default 1/2), or a schedule a,b,c.")]
Inertia = Annotated[str | None, typer.Option(help="The inertia of inertial-km.")]
Operator = Annotated[str, typer.Option(help="The operator class; they are defined below.")]
Criterion = Annotated[str, typer.Option(help=f"What to bound: {', '.join(CRITERIA)}.")]
Initial = Annotated[str, typer.Option(help=f"What to bound it by: {', '.join(INITIALS)}.")]
CertificatePath = Annotated[str | None, typer.Option(metavar="FILE", help="Write an exact proof of the rate.")]
LatexPath = Annotated[str | None, typer.Option(metavar="FILE", help="Write the proof as a LaTeX fragment.")]


_TABLE_DEFAULTS = {"form": "auto", "operator": "nonexpansive", "criterion": "residual", "initial": "distance"}


def refuse_table_options(**given: object) -> None:
    """For a command on FILE.py: the options, by their flags' names, that must be at their defaults."""
    for name, value in given.items():
        if value != _TABLE_DEFAULTS.get(name):
            advice = f"use --set {name}=VALUE" if name in ("step", "inertia") else "a model states its own problem"
            raise InputError(f"--{name.replace('_', '-')} is for tables and cannot go with a .py file; {advice}")


def chosen_method(
    table: str | None,
    form: str,
    name: str | None,
    steps: int | None,
    step: str | None,
    inertia: str | None,
    operator: str,
) -> Method:
    if is_builder(table):
        raise InputError("this command takes a step table, and not a model's .py file")
    if table is not None:
        given = {"--method": name, "--steps": steps, "--step": step, "--inertia": inertia}
        if spare := [flag for flag, value in given.items() if value is not None]:
            raise InputError(f"a table fixes the method, so {spare[0]} cannot go with it")
        from pepfix.formats.tables.files import read_table

        return read_table(table, form=form)
    if name is None:
        raise InputError("give a table, or --method NAME --steps N")
    if form != "auto":
        raise InputError("--form says how to read a table, so it cannot go with --method")
    return named_method(name, steps, step=step, inertia=inertia, contraction=operator_class(operator).contraction)
