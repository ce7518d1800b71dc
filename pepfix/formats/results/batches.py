"""Sweeps and samples as CSV, TSV and JSON."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import Any

from pepfix.batches.samples.sampling import CAVEAT, SampleResult
from pepfix.batches.sweeps.sweeping import SweepResult
from pepfix.errors import InputError
from pepfix.formats.atomic import FilePath, write_text

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": ",", "": ","}
_FORMULA_STARTS = ("=", "+", "-", "@")


def check_results_name(path: FilePath) -> str:
    """Refuse an extension that promises another format. Returns the extension."""
    suffix = PurePath(path).suffix.lower()
    if suffix != ".json" and suffix not in _DELIMITERS:
        raise InputError("cannot write this format: use .csv, .tsv or .json", path)
    return suffix


def _cell(value: object) -> object:
    """Text stays text: on one line, and behind an apostrophe if a spreadsheet would run it as a formula."""
    if not isinstance(value, str):
        return value
    text = "".join(character if character.isprintable() else " " for character in value)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def _delimited(header: Sequence[str], rows: Iterable[Iterable[object]], delimiter: str) -> str:
    stream = io.StringIO()
    plain = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
    # Spreadsheets in many countries split at semicolons, which would start a new cell inside unquoted text.
    quoted = csv.writer(stream, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    plain.writerow(header)
    for row in rows:
        cells = list(map(_cell, row))
        (quoted if any(isinstance(cell, str) and ";" in cell for cell in cells) else plain).writerow(cells)
    return stream.getvalue()


def _finite(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {key: None if value in (math.inf, -math.inf) else value for key, value in fields.items()}


def sweep_csv(result: SweepResult, delimiter: str = ",") -> str:
    rows = result.rows
    return _delimited(list(rows[0]), (row.values() for row in rows), delimiter)


def sweep_document(result: SweepResult) -> dict[str, Any]:
    points = list(map(_finite, result.rows))
    counts = {"orders": result.orders, "constants": result.constants, "failed": len(result.failures)}
    return {"format": "pepfix-sweep", "version": 1, "points": points, **counts}


def write_sweep(path: FilePath, result: SweepResult) -> None:
    """Write the points as JSON or TSV by the extension, and otherwise as CSV."""
    suffix = check_results_name(path)
    write_text(path, _json(sweep_document(result)) if suffix == ".json" else sweep_csv(result, _DELIMITERS[suffix]))


def sample_summary(result: SampleResult) -> dict[str, Any]:
    worst = ("upper", "lower", "status", "inequality", "steps", "operator", "criterion", "initial")
    own = ("sampler", "effective_sample_size", "acceptance", "mean", "standard_error", "quantiles")
    limits = {"timed_out": result.timed_out, "warmed_up": result.warmed_up}
    return _finite(
        {key: getattr(result.worst_case, key) for key in worst}
        | {"samples": len(result.values), **{key: getattr(result, key) for key in own}}
        | {"largest": float(result.values.max()), "note": CAVEAT, **limits}
    )


def write_sample(path: FilePath, result: SampleResult) -> None:
    """Write the values: with their summary as JSON, or else as one column."""
    values = result.values.tolist()
    if check_results_name(path) == ".json":
        write_text(path, _json({"format": "pepfix-sample", "version": 1, **sample_summary(result), "values": values}))
    else:
        write_text(path, _delimited(["value"], zip(values), ","))


def _json(document: Mapping[str, Any]) -> str:
    return json.dumps(document, indent=1, allow_nan=False) + "\n"
