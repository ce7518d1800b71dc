"""How many of the theorems that `prove` finds are accepted by Coq, and how long that takes.

python scripts/benchmark_coq.py FILE.py [FOLDER]

The file has a list `CASES`, each with a `name` and a method `prove()`. A folder keeps the theorems for the next run.
If it has some already, those are taken and nothing is proved.
"""

import os
import re
import runpy
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pepfix

LIMIT = 60


def save_theorems(path: str, folder: Path) -> None:
    for case in runpy.run_path(path)["CASES"]:
        try:
            theorem = case.prove()
        except pepfix.InputError:
            continue
        if theorem.verified:
            pepfix.write_certificate(folder / f"{re.sub('[^A-Za-z0-9]', '_', case.name)}.json", theorem)


def attempted(theorem: Path, scratch: Path) -> float | None:
    """Coq's seconds of the processor, if it accepts the theorem."""
    start = time.process_time()
    try:
        (scratch / "Rate.v").write_text(text := pepfix.proof_coq(theorem))
    except pepfix.InputError as error:
        print(f"{theorem.stem:40} {error}", flush=True)
        return None
    writing, before = time.process_time() - start, os.times()
    result = subprocess.run(["coqc", "Rate.v"], cwd=scratch, capture_output=True, text=True, check=False)
    after = os.times()
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    outcome = "REFUSED" if result.returncode else "accepted"
    print(f"{theorem.stem:40} {len(text) // 1000:4} kB in {writing:.1f} s, {outcome} in {seconds:.1f} s", flush=True)
    return None if result.returncode else seconds


def main(path: str, kept: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(kept or scratch)).mkdir(parents=True, exist_ok=True)
        if not any(folder.glob("*.json")):
            save_theorems(path, folder)
        outcomes = [attempted(theorem, Path(scratch)) for theorem in sorted(folder.glob("*.json"))]
    times = [seconds for seconds in outcomes if seconds is not None]
    print(f"accepted: {len(times)} of {len(outcomes)}, and {sum(each <= LIMIT for each in times)} within {LIMIT} s")
    if times:
        print(f"seconds of the processor in Coq: median {statistics.median(times):.1f}, most {max(times):.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
