"""The scripts may use only what pepfix supports for good."""

import ast
import importlib
from pathlib import Path

import pytest

import paper_repro

PUBLIC = {
    module: set(importlib.import_module(module).__all__)
    for module in ("pepfix", "pepfix.conic", "pepfix.conic.models", "pepfix.equations")
}


def is_public(dotted):
    module, *rest = dotted.split(".")
    while rest and f"{module}.{rest[0]}" in PUBLIC:
        module += f".{rest.pop(0)}"
    return not rest or rest[0] in PUBLIC[module]


def private_uses(source):
    nodes = list(ast.walk(ast.parse(source)))
    used, bound = [], {}
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                if isinstance(node, ast.ImportFrom):
                    used.append(f"{node.module}.{alias.name}")
                    bound[alias.asname or alias.name] = used[-1]
                else:
                    used.append(alias.name)
                    name = alias.asname or alias.name.split(".")[0]
                    bound[name] = alias.name if alias.asname else name
    hidden = set()
    for node in nodes:
        if isinstance(node, ast.Attribute):
            head, _, tail = ast.unparse(node).partition(".")
            used.append(f"{bound.get(head)}.{tail}".partition("(")[0])
            if node.attr.startswith("_") and ast.unparse(node.value) != "self":
                hidden.add(ast.unparse(node))
    return hidden | {name for name in used if name.split(".")[0] == "pepfix" and not is_public(name)}


def test_the_scripts_use_public_names_only():
    sources = list(Path(paper_repro.__file__).parent.rglob("*.py"))
    assert len(sources) > 20
    assert {path.name: uses for path in sources if (uses := private_uses(path.read_text(encoding="utf-8")))} == {}


@pytest.mark.parametrize(
    "source",
    [
        "from pepfix.machine import blas_threads",
        "from pepfix.analysis.rate import rate",
        "import pepfix.conic.driver",
        "import pepfix as p; p.plots.figure.new_figure()",
        "from pepfix import conic; conic.solving.METHODS",
        "from pepfix.conic import models as m; m.GRAPH_MODELS",
        "problem._bounded_by(None)",
    ],
)
def test_a_private_name_is_noticed(source):
    assert private_uses(source)
