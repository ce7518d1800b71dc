"""`pepfix sample`."""

from typing import Annotated

import typer

from pepfix.batches.samples.sampling import CAVEAT, SAMPLERS, SampleResult, sample
from pepfix.cli import _batch_options as batch
from pepfix.cli import _rate_options as options
from pepfix.cli._builders import require_file
from pepfix.cli._output import JsonFlag, Outputs, check_outputs, print_fields, warn
from pepfix.cli._rate_report import rate_text
from pepfix.formats.results.batches import check_results_name, sample_summary, write_sample
from pepfix.plots.figure import check_figure_path, save_figure
from pepfix.plots.sample import plot_sample

_FEW_EFFECTIVE = 100


def command(
    table: options.Table = None,
    method: options.MethodName = None,
    steps: options.Steps = None,
    step: options.Step = None,
    inertia: options.Inertia = None,
    form: options.Form = "auto",
    operator: options.Operator = "nonexpansive",
    criterion: options.Criterion = "residual",
    initial: options.Initial = "distance",
    samples: Annotated[int, typer.Option(help="How many values to keep.")] = 2000,
    sampler: Annotated[str, typer.Option(help=f"{' or '.join(SAMPLERS)}, which reaches one step.")] = SAMPLERS[0],
    seed: batch.Seed = 0,
    time_limit: Annotated[float | None, typer.Option(help="Seconds, after which the values so far are given.")] = None,
    output: Annotated[str | None, typer.Option(metavar="FILE", help="Write the values: CSV, TSV or JSON.")] = None,
    plot: Annotated[str | None, typer.Option(metavar="FILE", help="Draw the density and the distribution.")] = None,
    json: JsonFlag = False,
) -> None:
    """Compare a worst case with the criterion on uniformly random feasible Gram matrices.

    This is a distribution over Gram matrices, not over operators.

    Example: pepfix sample --method km --steps 3 --step 0.7
    """
    require_file(table)
    chosen = options.chosen_method(table, form, method, steps, step, inertia, operator)
    check_outputs(table, output, plot)
    if output is not None:
        check_results_name(output)
    if plot is not None:
        check_figure_path(plot)
    with batch.counting("samples") as callback:
        result = sample(
            chosen,
            operator=operator,
            criterion=criterion,
            initial=initial,
            samples=samples,
            sampler=sampler,
            seed=seed,
            time_limit=time_limit,
            callback=callback,
        )
    outputs = Outputs()
    if output is not None:
        with outputs.attempt():
            write_sample(output, result)
    if plot is not None:
        with outputs.attempt():
            save_figure(plot_sample(result), plot)
    if not result.warmed_up:
        warn("the time limit ended the warm-up, so the values are not yet a uniform sample: allow more time")
    elif result.timed_out:
        warn(f"the time limit left {len(result.values):,} of {samples:,} values")
    elif result.effective_sample_size < _FEW_EFFECTIVE:
        warn(f"the effective sample size is only {result.effective_sample_size:.0f}: ask for more --samples")
    if json:
        outputs.print_json(sample_summary(result) | {"reading": chosen.reading, "seconds": result.seconds})
    else:
        print_fields(_text(result))
    outputs.exit_if_failed()


def _text(result: SampleResult) -> dict[str, str | None]:
    rate = rate_text(result.worst_case)
    accepted = "" if result.acceptance is None else f", {100 * result.acceptance:.2g}% of the draws accepted"
    unfinished = "" if result.warmed_up else ", biased: the warm-up did not finish"
    return {
        "method": rate["method"],
        "operators": rate["operators"],
        "that is": rate["that is"],
        "worst case": f"{rate['rate']} ({rate['status']})",
        "samples": f"{len(result.values)} by {result.sampler}{accepted}{unfinished}",
        "effective size": f"{result.effective_sample_size:.0f}",
        "mean": f"{result.mean:.4g} +- {result.standard_error:.2g}",
        "quantiles": ", ".join(f"{level:.0%}: {value:.4g}" for level, value in result.quantiles.items()),
        "largest": f"{result.values.max():.4g}",
        "note": CAVEAT,
    }
