"""`pepfix solve`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pepfix.cli._output import JsonFlag, Outputs, check_outputs, print_fields, progress_line, warn
from pepfix.cli._reading import noted_table
from pepfix.conic import Problem, Result, solve
from pepfix.conic.models import GRAPH_MODELS
from pepfix.conic.solvers.base import DEFAULT_MEMORY, DEFAULT_STEP
from pepfix.conic.solving import DEFAULT_MAX_ITERATIONS, METHODS
from pepfix.errors import InputError, excerpt
from pepfix.formats.conic.graphs import graph_format, read_graph
from pepfix.formats.conic.model_files import FILE_MODELS, is_qaplib, model_by_name, read_model
from pepfix.formats.conic.programs import read_sdpa, write_sdpa
from pepfix.formats.conic.solutions import read_solution, write_solution
from pepfix.formats.text import source_name
from pepfix.methods.named import halpern, km
from pepfix.methods.numbers import exact_real
from pepfix.methods.shapes import MAX_STEPS, check_steps
from pepfix.methods.table import Method
from pepfix.plots.figure import check_figure_path, save_figure

_PROBLEMS = ("sdpa", *GRAPH_MODELS, *FILE_MODELS)
_METHODS = (*METHODS, "halpern")
_HALPERN_STEPS = 100
_BEST = "not solved; these are the values of the best iterate"
_ADVICE = {
    "infeasible": "a checked ray proves it",
    "unbounded": "a feasible point and a checked ray prove it",
    "iteration-limit": _BEST,
    "time-limit": _BEST,
    "interrupted": _BEST,
    "stalled": "the run no longer improves; these are the values of the best iterate",
}


def _file(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text)


def command(
    file: Annotated[str, typer.Argument(help="An SDPA file or a graph, perhaps gzipped; - for stdin.")],
    problem: Annotated[
        str | None,
        typer.Option(help=f"{', '.join(_PROBLEMS)}. Default: theta for DIMACS, maxcut for an edge list, else sdpa."),
    ] = None,
    complement: Annotated[bool, typer.Option("--complement", help="Use the graph's complement.")] = False,
    method: Annotated[str, typer.Option(help=f"{', '.join(_METHODS)}.")] = "auto",
    tol: Annotated[float, typer.Option(help="The tolerance of the stopping rule.")] = 1e-6,
    stop: Annotated[str, typer.Option(help="kkt (residuals, gap and scaled error) or fixed-point.")] = "kkt",
    memory: Annotated[
        int, typer.Option(help="How many iterates NCQN keeps; auto keeps 1.5 times as many.")
    ] = DEFAULT_MEMORY,
    step: Annotated[str | None, typer.Option(help=f"The step of KM and NCQN (default {DEFAULT_STEP}).")] = None,
    table: Annotated[str | None, _file("Drive the map with this step table, again and again.")] = None,
    form: Annotated[
        str, typer.Option(help="How to read the table: auto, steps, schedule, points or incremental.")
    ] = "auto",
    steps: Annotated[
        int | None, typer.Option(min=1, help=f"Halpern's steps (default {_HALPERN_STEPS}), or how many of KM to check.")
    ] = None,
    max_iterations: Annotated[int, typer.Option(help="The most iterations.")] = DEFAULT_MAX_ITERATIONS,
    time_limit: Annotated[float | None, typer.Option(help="Seconds, after which the best iterate is given.")] = None,
    trace: Annotated[
        float | None, typer.Option(help="For bundle: a bound on a solution's trace, if the constraints fix none.")
    ] = None,
    subproblem: Annotated[
        str, typer.Option(help="For bundle: auto, direct, minres, randomised or deterministic.")
    ] = "auto",
    warm_start: Annotated[str | None, _file("Start from a saved solution.")] = None,
    output: Annotated[str | None, _file("Save the solution, and any ray, as a NumPy .npz archive.")] = None,
    export_sdpa: Annotated[str | None, _file("Write the problem in SDPA sparse format.")] = None,
    check_bound: Annotated[
        bool, typer.Option("--check-bound", help="Compare the residuals of KM, Halpern or a table with the worst case.")
    ] = False,
    plot: Annotated[str | None, _file("Draw that comparison; implies --check-bound.")] = None,
    json: JsonFlag = False,
) -> None:
    """Solve a semidefinite program, or bound a graph's stable sets or cuts.

    Example: pepfix solve examples/conic/johnson8-2-4.clq --problem theta-plus --complement
    """
    check_bound = check_bound or plot is not None
    if step is not None and (table is not None or method == "halpern"):
        raise InputError("--step is for km and ncqn; a table and Halpern fix their own steps")
    exact_step = exact_real(DEFAULT_STEP if step is None else step, "the step")
    if not 0 < exact_step < 1:
        raise InputError(f"the step must be above 0 and below 1, not {excerpt(step)}")
    chosen = _chosen_method(method, table, form, steps, check_bound)
    for source in file, table:
        check_outputs(source, output, export_sdpa, plot)
    if plot is not None:
        check_figure_path(plot)
    kind, program = _read_problem(file, problem, complement)
    start = None if warm_start is None else read_solution(warm_start)
    if export_sdpa is not None:
        write_sdpa(export_sdpa, program)
    with progress_line() as show:
        result = solve(
            program,
            method=chosen,
            tol=tol,
            stop=stop,
            memory=memory,
            step=float(exact_step),
            max_iterations=max_iterations,
            time_limit=time_limit,
            start=start,
            trace=trace,
            subproblem=subproblem,
            callback=lambda progress: show(f"iteration {progress.iteration}, residual {progress.residual:.1e}"),
        )
    outputs = Outputs()
    if output is not None:
        with outputs.attempt():
            write_solution(output, result)
    fields, bounds = result.summary() | {"problem": kind}, None
    if check_bound:
        from pepfix.cli._solve_bound import bound_json, bound_text, conic_bound
        from pepfix.plots.practice import plot_bound

        if not isinstance(chosen, Method):
            chosen = km(steps or min(max(result.iterations - 1, 1), MAX_STEPS), exact_step)
        check = conic_bound(program, result, chosen, start, time_limit)
        fields["bound_check"] = bound_json(check) if check else None
        bounds = bound_text(check) if check else None
        if check and plot is not None:
            with outputs.attempt():
                save_figure(plot_bound(check, title=f"{Path(file).name}: {kind}"), plot)
    if json:
        outputs.print_json(fields)
    else:
        print_fields(_text(kind, complement, program, result))
        if bounds:
            print(f"\n{bounds}")
    outputs.exit_if_failed()
    if result.status not in ("solved", "infeasible", "unbounded") or (check_bound and not (check and check.holds)):
        raise typer.Exit(1)


def _chosen_method(name: str, table: str | None, form: str, steps: int | None, check_bound: bool) -> str | Method:
    if table is not None:
        if name != "auto" or steps is not None:
            raise InputError("a table fixes the method, so --method and --steps cannot go with it")
        return noted_table(table, form)
    if form != "auto":
        raise InputError("--form says how to read a table, so it needs --table")
    if name not in _METHODS:
        raise InputError(f"unknown method {excerpt(name)}; choose from {', '.join(_METHODS)}")
    if name == "halpern":
        return halpern(steps or _HALPERN_STEPS)
    if not check_bound:
        if steps is not None:
            raise InputError("--steps is for --method halpern and --check-bound; did you mean --max-iterations?")
        return name
    if name not in ("auto", "km"):
        raise InputError(f"{name} has no fixed steps and so no bound; --check-bound takes km, halpern or --table")
    check_steps(steps or 0)
    return "km"


def _read_problem(file: str, kind: str | None, complement: bool) -> tuple[str, Problem]:
    if kind is not None:
        return kind, _problem_of_kind(file, kind, complement)
    kind = model_by_name(file) or {"dimacs": "theta", "edges": "maxcut", None: "sdpa"}[graph_format(file)]
    try:
        program = _problem_of_kind(file, kind, complement)
    except InputError:
        if is_qaplib(file):
            raise InputError("the file has the layout of QAPLIB: give --problem qap", source_name(file)) from None
        raise
    if kind in GRAPH_MODELS:
        warn(f"the file is a graph and no --problem was given, so this is --problem {kind}")
    return kind, program


def _problem_of_kind(file: str, kind: str, complement: bool) -> Problem:
    if kind not in _PROBLEMS:
        raise InputError(f"unknown problem {excerpt(kind)}; choose from {', '.join(_PROBLEMS)}")
    if kind not in GRAPH_MODELS:
        if complement:
            raise InputError(f"--complement is for graphs, and this file is read as {kind.upper()}")
        return read_sdpa(file, warn=warn) if kind == "sdpa" else read_model(file, kind, warn)
    graph = read_graph(file, warn=warn)
    try:
        return GRAPH_MODELS[kind](graph.complement() if complement else graph)
    except InputError as error:
        raise InputError(error.cause, source_name(file)) from None


def _text(kind: str, complement: bool, problem: Problem, result: Result) -> dict[str, str | None]:
    rows, size = problem.constraints.shape
    fields: dict[str, str | None] = {
        "problem": f"{kind}{' of the complement' * complement}, {size:,} variables, {rows:,} constraints",
        "status": f"{result.status}: {_ADVICE[result.status]}" if result.status in _ADVICE else result.status,
    }
    if result.ray is None:
        fields |= {
            "objective": f"{result.objective:.9g}",
            "dual objective": f"{result.dual_objective:.9g}",
            "residuals": f"primal {result.primal_residual:.1e}, dual {result.dual_residual:.1e}, gap {result.gap:.1e}",
            "scaled error": f"{result.scaled_error:.1e}",
        }
    else:
        whose = "point" if result.status == "infeasible" else "dual point"
        fields["ray"] = f"rules out every {whose} of a norm below {result.ray_reach:.1e}"
    if result.bound is not None:
        from pepfix.analysis.result import rounded_text

        side = "most" if problem.negated else "least"
        fields["bound"] = f"the optimum is at {side} {rounded_text(result.bound, up=problem.negated)}"
    fields["iterations"] = f"{result.iterations:,} of {result.method}, in {result.seconds:.2f} s"
    return fields
