"""Numbers as their sources print them. They stand beside ours, and nothing is computed from them but a size."""

import csv
from pathlib import Path


def read(name: str) -> list[dict[str, str]]:
    with Path(__file__).with_name(f"{name}.csv").open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(line for line in stream if not line.startswith("#")))
