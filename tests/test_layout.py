"""Imports follow the layers of docs/architecture.md."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "pepfix"
COMMON = {"arguments", "errors", "machine", "nesterov_todd", "rationals", "typesetting"}
DATA_TYPES = {"checkers", "methods", "models", "analysis", "proofs", "theorems", "batches", "design", "conic"}
MAY_IMPORT = {
    "methods": set(),
    "checkers": set(),
    "models": {"checkers", "methods"},
    "analysis": {"checkers", "methods", "models"},
    "proofs": {"checkers", "methods", "models", "analysis"},
    "theorems": {"checkers", "methods", "models", "analysis", "proofs"},
    "batches": {"methods", "models", "analysis", "theorems"},
    "design": {"methods", "models", "analysis", "batches"},
    "conic": {"methods"},
    "equations": {"methods"},
    "formats": DATA_TYPES,
    "plots": DATA_TYPES | {"formats"},
    "pepit": {"models", "analysis"},
    "cli": DATA_TYPES | {"formats", "plots"},
} | {name: set() for name in COMMON}


def imported_names(path):
    """Every dotted name of pepfix that a file imports, inside functions and for type checking too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (name for alias in node.names if (name := prefix + alias.name).startswith("pepfix."))


def imported_layers(path):
    return (name.split(".")[1] for name in imported_names(path))


def test_no_modules_import_each_other_in_a_circle():
    modules = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
    }
    imports = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imported_names(path)} - {module}
        for module, path in modules.items()
    }
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(modules)


@pytest.mark.parametrize("layer", sorted(path.stem for path in PACKAGE.glob("[a-z]*") if path.suffix in ("", ".py")))
def test_imports(layer):
    files = [*(PACKAGE / layer).rglob("*.py"), *PACKAGE.glob(f"{layer}.py")]
    allowed = MAY_IMPORT[layer] | COMMON | {layer}
    assert [(path.name, other) for path in files for other in imported_layers(path) if other not in allowed] == []


@pytest.mark.parametrize("path", sorted((PACKAGE / "checkers").rglob("*.py")), ids=lambda path: path.stem)
def test_the_checkers_stand_alone_and_have_no_floats(path):
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    imported |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    outside = {name for name in imported if name.partition(".")[0] not in {"flint", *sys.stdlib_module_names}}
    assert all(name.startswith("pepfix.checkers") for name in outside)
    assert not any(isinstance(getattr(node, "value", 0), float) or getattr(node, "id", 0) == "float" for node in nodes)


@pytest.mark.parametrize(
    ("arguments", "needless"),
    [
        (["verify", "examples/halpern-certificate.json"], {"scipy", "pepfix.analysis.table.program"}),
        (["verify", "tests/checkers/samples/v2-table.json"], {"scipy", "pepfix.analysis", "pepfix.models"}),
        (["verify", "tests/checkers/samples/theorem-v2-nesterov-theta.json"], {"numpy", "pepfix.analysis"}),
        (["solve", "examples/conic/johnson8-2-4.clq"], {"flint"}),
        (["design", "--steps", "1"], {"flint"}),
    ],
)
def test_commands_load_only_what_they_use(arguments, needless):
    script = f"import sys; from pepfix.cli import main; assert main({arguments}) == 0; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not (needless | {"cvxpy", "sympy", "matplotlib", "dask"}) & set(loaded)


def test_results_that_say_verified_are_made_in_one_place_each():
    makers = {
        (node.func.id, path.relative_to(PACKAGE).as_posix())
        for path in {*PACKAGE.rglob("*.py")} - {*(PACKAGE / "conic").rglob("*.py")}
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("Verdict", "Verification", "Certificate")
    }
    outside = {(name, "proofs/certificate.py") for name in ("Verification", "Certificate")}
    assert makers == {("Verdict", "checkers/verdict.py"), *outside}
