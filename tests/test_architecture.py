"""Imports run one way, as docs/architecture.md draws them."""

import ast
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

import rgt

ROOT = Path(__file__).parent.parent
TOP_DOWN = [
    *("cli", "demo", "server", "inversion", "plots", "export", "maintenance", "building", "meshing"),
    *("database", "project", "limits", "readers", "earth"),
]


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {
    name_of(path): path for package in ("fdsim", "store", "rgt") for path in (ROOT / package).rglob("*.py")
}


def imported_by(node):
    """Our modules that a piece of code imports when it runs, inside functions too."""
    if isinstance(node, ast.If) and getattr(node.test, "id", None) == "TYPE_CHECKING":
        return set()
    if isinstance(node, ast.Import):
        return {alias.name for alias in node.names} & MODULES.keys()
    if isinstance(node, ast.ImportFrom):
        names = (f"{node.module}.{alias.name}" for alias in node.names)
        return {name if name in MODULES else node.module for name in names} & MODULES.keys()
    return set().union(*map(imported_by, ast.iter_child_nodes(node)))


IMPORTS = {name: imported_by(ast.parse(path.read_text(encoding="utf-8"))) for name, path in MODULES.items()}


def test_no_module_imports_itself_by_way_of_others():
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(MODULES)


@pytest.mark.parametrize("package", ["fdsim", "store"])
def test_the_solver_and_the_store_stand_alone(package):
    used = {other for name, others in IMPORTS.items() if name.startswith(package) for other in others}
    assert {name.split(".")[0] for name in used} == {package}


def test_the_parts_of_rgt_import_only_those_below_them():
    def level(name):
        part = name.removeprefix("rgt.").split(".")[0]
        return TOP_DOWN.index(part) if part in TOP_DOWN else len(TOP_DOWN)

    assert not [
        (name, other) for name, others in IMPORTS.items() for other in others if level(other) < level(name)
    ]


def test_every_package_has_its_folder_of_tests_and_no_other_exists():
    packages = {path.parent.relative_to(ROOT) for path in MODULES.values()} - {Path("rgt/demo")}
    tested = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").glob("*/**/test_*.py")}
    assert tested == packages | {Path("examples")}


def test_editors_see_the_public_names_where_they_are():
    stub = ast.parse((ROOT / "rgt/__init__.pyi").read_text())
    homes = {alias.name: node.module for node in stub.body for alias in node.names}
    assert sorted(homes) == sorted(dir(rgt))
    assert all(getattr(import_module(home), name) is getattr(rgt, name) for name, home in homes.items())
