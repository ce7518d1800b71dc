"""Redraw the published figures and tables with pepfix. Without a choice, all are made."""

import argparse
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from matplotlib import style
from threadpoolctl import threadpool_limits

from paper_repro.catalogue import SCRIPTS, numbered
from paper_repro.report import STYLE, save
from paper_repro.study import Study
from pepfix import InputError

FIGURES = Path(__file__).resolve().parents[1] / "figures"


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    names = _chosen(options) or list(SCRIPTS)
    if unknown := [name for name in names if name not in SCRIPTS]:
        parser.error(f"there is no script for {', '.join(unknown)}; choose from {', '.join(SCRIPTS)}")
    if options.data and not options.data.is_dir():
        parser.error(f"the data folder {options.data} is not a folder")
    if options.size == "tiny" and options.output is None:
        parser.error("--tiny needs --output, since its figures are no use in figures/")
    try:
        _reproduce(names, Study(options.size, options.data), options.output or FIGURES)
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. What was finished is saved.", file=sys.stderr)
        return 130
    return 0


def _reproduce(names: Sequence[str], study: Study, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    # A folder that cannot be written to should fail now, and not after the first long solve.
    tempfile.TemporaryFile(dir=folder).close()
    # On one thread, CPU time compares methods fairly even on a busy machine.
    with threadpool_limits(1), style.context(STYLE):
        for name in names:
            began = time.process_time()
            report = SCRIPTS[name](study)
            paths = ", ".join(map(str, save(report, folder / name)))
            print(f"{report.title}\n  {report.note}\n  {paths} ({time.process_time() - began:.1f} s)", flush=True)


def _chosen(options: argparse.Namespace) -> list[str]:
    by_number = [numbered(kind, number) for kind in ("figure", "table") for number in getattr(options, kind)]
    return list(dict.fromkeys([*options.names, *by_number]))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m paper_repro", description=__doc__, epilog="Example: python -m paper_repro --figure 2 3"
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(SCRIPTS)}")
    for kind in ("figure", "table"):
        what = f"the thesis's {kind}s of these numbers"
        parser.add_argument(f"--{kind}", type=int, nargs="+", action="extend", default=[], metavar="N", help=what)
    sizes = parser.add_mutually_exclusive_group()
    for size, what in ("full", "use the published sizes, which takes days"), ("tiny", "only try the scripts out"):
        sizes.add_argument(f"--{size}", dest="size", action="store_const", const=size, default="default", help=what)
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="public instances, in dimacs/ and maxcut/")
    parser.add_argument("--output", type=Path, metavar="FOLDER", help="where to write, in place of figures/")
    return parser
