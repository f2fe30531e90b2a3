"""The packages import each other in one direction only, as docs/architecture.md says."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

CORE = Path(__file__).resolve().parents[1] / "dnr_core"
PAGE = (CORE.parent / "docs" / "architecture.md").read_text(encoding="utf-8")
ORDERS = [line.split(" < ") for line in PAGE.split("```layers\n")[1].split("\n```")[0].splitlines()]


def imported_modules(path, root):
    """Those inside functions and those for type checking too."""
    package = [root.name, *path.relative_to(root).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else []
            module = node.module.split(".") if node.module else []
            yield from ([*start, *module, alias.name] for alias in node.names)


def dependencies(root):
    """For each package or top-level module: the others that it imports, and a file that does."""
    found = {}
    for path in root.rglob("*.py"):
        own = Path(path.relative_to(root).parts[0]).stem
        for top, *rest in imported_modules(path, root):
            if (other := rest[0] if top == root.name and rest else top) != own:
                found.setdefault(own, {})[other] = path.name
    del found["__init__"]  # the public names, which load on first use
    return found


@pytest.fixture(scope="module")
def imports():
    return dependencies(CORE)


def test_no_packages_import_each_other(imports):
    order = list(TopologicalSorter(imports).static_order())  # a cycle raises, and is named
    assert order.index("model") < order.index("cli")


@pytest.mark.parametrize("order", ORDERS, ids=" < ".join)
def test_no_package_imports_a_later_one(imports, order):
    upward = {
        f"{lower}/{imports[lower][higher]} imports {higher}"
        for rank, lower in enumerate(order)
        for higher in order[rank + 1 :]
        if higher in imports[lower]
    }
    assert not upward


def test_every_package_is_in_a_layer():
    packages = {path.parent.name for path in CORE.glob("*/__init__.py")}
    assert packages <= {name for order in ORDERS for name in order}


def test_the_core_never_imports_the_page(imports):
    page = {"app", "layouts", "dash", "flask", "dash_ag_grid", "dash_cytoscape"}
    assert not {(name, used) for name, others in imports.items() for used in page & set(others)}


def test_every_form_of_import_is_seen(tmp_path):
    (root := tmp_path / "core").joinpath("low").mkdir(parents=True)
    (root / "__init__.py").write_text("import core.low")
    (root / "low" / "a.py").write_text(
        "import core.one.x\nfrom core import two\nfrom . import b\n"
        "def f():\n    from ..three import y"
    )
    assert set(dependencies(root)["low"]) == {"one", "two", "three"}
