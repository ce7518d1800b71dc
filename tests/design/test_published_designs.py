import re
from pathlib import Path

import numpy as np
import pytest

import pepfix

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "new-results.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("proof", sorted((ROOT / "examples" / "designs").glob("*.json")), ids=lambda path: path.stem)
def test_the_page_states_what_the_certificate_proves_for_a_table_of_the_family(proof):
    outcome, table = pepfix.verify(proof), pepfix.read_table(proof.with_suffix(".csv"))
    assert outcome.verified and pepfix.read_table(proof) == table
    (row,) = (line for line in PAGE.splitlines() if f"/{proof.name})" in line)
    stated = float(row.split("|")[4])
    assert outcome.upper <= stated <= outcome.lower * (1 + 2e-6)
    memory = int(band[1]) if (band := re.search(r"banded(\d)", proof.stem)) else 0
    assert not np.tril(np.diff(table.matrix, axis=0), -memory - 1).any()
