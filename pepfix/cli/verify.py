"""`pepfix verify`."""

from typing import TYPE_CHECKING, Annotated

import typer

from pepfix.cli._claim_report import claim_text
from pepfix.cli._output import JsonFlag, Outputs, check_outputs, print_fields, warn
from pepfix.errors import InputError, excerpt
from pepfix.formats.atomic import write_text

if TYPE_CHECKING:
    from pepfix.methods.table import Method

_FIELDS_NAMED = 20


def command(
    certificate: Annotated[str, typer.Argument(help="A certificate or a saved theorem, or - for standard input.")],
    table: Annotated[
        str | None, typer.Option(metavar="FILE", help="Also check that the certificate is about exactly this table.")
    ] = None,
    form: Annotated[str, typer.Option(help="How to read that table, as for pepfix rate.")] = "auto",
    latex: Annotated[str | None, typer.Option(metavar="FILE", help="Write the proof as a LaTeX fragment.")] = None,
    coq: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write a theorem and its proof as a file for Coq.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Check both bounds of a certificate in exact arithmetic, and say what they are about.

    Example: pepfix verify examples/halpern-certificate.json --table examples/halpern.csv
    """
    from pepfix.cli._proof_report import bounds_json, bounds_text
    from pepfix.formats.proofs.certificate import read_verdict
    from pepfix.proofs.certificate import verification_of

    for source in certificate, table:
        check_outputs(source, latex, coq)
    if certificate == table == "-":
        raise InputError("standard input can hold the certificate or the table, but not both")
    method = _expected_method(table, form)
    verdict = read_verdict(certificate, "verify")
    outcome = verification_of(verdict, method)
    if outcome.ignored:
        names = ", ".join(map(excerpt, outcome.ignored[:_FIELDS_NAMED])) + ", ..." * (
            len(outcome.ignored) > _FIELDS_NAMED
        )
        warn(f"the checker does not read these fields, so nothing that they say is verified: {names}")
    text, outputs = claim_text(outcome.claim), Outputs()
    if method is not None and outcome.verified:
        text["table"] = f"the same as in {table} ({method.reading})"
    text["status"] = "verified" if outcome.verified else f"not verified: {outcome.failure}"
    if outcome.decided:
        text["but"] = f"these signs have no certificate, and rest on a cell decomposition: {'; '.join(outcome.decided)}"
    if outcome.lower is not None and outcome.upper is not None:
        text["proven"] = bounds_text(outcome.lower, outcome.upper)
    if outcome.verified and latex is not None:
        from pepfix.formats.proofs.certificate_latex import verdict_latex

        with outputs.attempt():
            write_text(latex, verdict_latex(verdict))
    if outcome.verified and coq is not None:
        from pepfix.formats.proofs.coq.export import verdict_coq

        with outputs.attempt():
            write_text(coq, verdict_coq(verdict))
    if json:
        fields = {"verified": outcome.verified, **bounds_json(outcome.lower, outcome.upper), "failure": outcome.failure}
        outputs.print_json({**fields, **outcome.claim, "ignored": outcome.ignored, "decided": outcome.decided})
    else:
        print_fields(text)
    outputs.exit_if_failed()
    if not outcome.verified:
        raise typer.Exit(1)


def _expected_method(table: str | None, form: str) -> "Method | None":
    if table is None:
        if form != "auto":
            raise InputError("--form says how to read a table, so it needs --table")
        return None
    from pepfix.cli._reading import noted_table

    return noted_table(table, form)
