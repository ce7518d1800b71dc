"""Example 4.18: a rotation that is strongly monotone and cocoercive (S2), but outside the sector (S1)."""

import math

import numpy as np

import pepfix
from paper_repro.report import Report
from paper_repro.study import Study


def report(_: Study) -> Report:
    cosine, sine = math.sqrt(1 / 3), math.sqrt(2 / 3)
    rotation = np.array([[cosine, sine], [-sine, cosine]])
    cases = [
        ("(S1) with μ, L", "sector", cosine, 1 / cosine, "1/4"),
        ("(S2) with μ, L", "monotone-cocoercive", cosine, 1 / cosine, "3/4, for the rotation"),
        ("(S1) with μ_F, L_F", "sector", (1 - sine) / cosine, (1 + sine) / cosine, "2/3"),
    ]
    rows = []
    for name, kind, low, high, printed in cases:
        method = pepfix.km(1, 2 / (low + high))
        rate = pepfix.rate(method, operator=f"{kind}:{low},{high}", criterion="distance")
        end = pepfix.run(method, lambda x: x - rotation @ x, [1.0, 0.0]).points[-1]
        rows.append(
            {
                "Class": name,
                "Constants": f"{low:.4f}, {high:.4f}",
                "Worst case, from below": rate.lower,
                "Worst case, from above": rate.upper,
                "The rotation": float(end @ end),
                "Thesis": printed,
            }
        )
    note = (
        "F is the rotation by arccos(1/√3). Each value is the factor on the squared distance to zero of one step "
        "x − 2F(x)/(L + μ). The rotation exceeds the worst case of the first class, so (S2) does not imply (S1)."
    )
    return Report("Example 4.18", note, rows=rows)
