"""The notebook's cells run in order, and their last values show themselves as a kernel would ask them to."""

import ast
import json
from pathlib import Path

import pytest

import pepfix

NOTEBOOK = Path(__file__).parent.parent / "examples" / "tour.ipynb"


def last_values():
    namespace = {}
    for cell in json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            tree = ast.parse("".join(cell["source"]))
            last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
            exec(compile(tree, NOTEBOOK.name, "exec"), namespace)
            if last:
                yield eval(compile(ast.Expression(last.value), NOTEBOOK.name, "eval"), namespace)


def test_the_tour(capsys):
    result, certificate, worst, sweep, theorem = last_values()
    assert r"\text{measure} \le  0.025" in result._repr_latex_() and "tight" in result._repr_latex_()
    assert r"= \frac{1}{40}" in certificate._repr_latex_()
    assert capsys.readouterr().out == "0.025000\n"
    assert worst._repr_png_().startswith(b"\x89PNG") and sweep._repr_png_().startswith(b"\x89PNG")
    assert r"\le \frac{1}{4 n}\quad \text{for every } n \ge 1 \qquad \text{(proved)}" in theorem._repr_latex_()
    assert r"(x_\star)" in theorem._repr_latex_()


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ({}, r"\|F x_{12}\|^2 \le  0.1177"),
        ({"criterion": "inner"}, r"\operatorname{Re}\langle F x_{12}, x_{12} - x_\star\rangle"),
        ({"criterion": "distance", "operator": "contraction:0.1"}, r" \cdot 10^{-7}\,\|x_{0} - x_\star\|^2"),
        ({"criterion": "distance", "initial": "residual"}, r"\text{rate} = \infty"),
    ],
)
def test_a_tables_rate_as_mathematics(options, shown):
    assert shown in pepfix.rate(pepfix.km(12), **options)._repr_latex_()
