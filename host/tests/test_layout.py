"""Imports run one way, on the host and on the node. A package may import only those on the lines below its own."""

import ast
from pathlib import Path

import pytest

import ecg_host
import ecg_node

LAYERS = {
    "ecg_host": [
        "__main__",
        "cli",
        "__init__",
        "api",
        "bench emulator view",
        "report flashing",
        "exports survey",
        "capture",
        "recording links",
        "inputs",
        "system",
        "schemes analysis",
        "decoders",
        "codec wire",
        "arguments",
        "signals",
        "errors",
    ],
    "ecg_node": ["app", "conversation", "sampling", "storage codec links", "boards", "settings", "spec", "__init__"],
}
PURE = ("schemes", "analysis", "decoders", "codec", "wire", "arguments", "signals", "errors")
ROOTS = {"ecg_host": Path(ecg_host.__file__).parent, "ecg_node": Path(ecg_node.__file__).parent}


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports_of(package):
    """`(the importer's place at the package's root, its file, the parts of the imported name)`."""
    for path in ROOTS[package].rglob("*.py"):
        place = path.relative_to(ROOTS[package]).parts[0].removesuffix(".py")
        yield from ((place, path, name.split(".")) for name in imported_names(path))


def depths(package):
    return {name: depth for depth, layer in enumerate(LAYERS[package]) for name in layer.split()}


@pytest.mark.parametrize("package", LAYERS)
def test_everything_at_the_root_has_its_layer(package):
    found = {path.relative_to(ROOTS[package]).parts[0].removesuffix(".py") for path in ROOTS[package].rglob("*.py")}
    assert found == set(depths(package))


@pytest.mark.parametrize("package", LAYERS)
def test_imports_run_downwards(package):
    depth = depths(package)
    upwards = [
        f"{path} imports {'.'.join(name)}"
        for place, path, name in imports_of(package)
        if name[0] == package
        and name[1:]  # a bare import of the package only locates its files
        and (target := name[1] if name[1] in depth else "__init__") != place
        and depth[target] <= depth[place]
    ]
    assert not upwards


def test_the_host_takes_only_the_spec_and_the_settings_from_the_node():
    taken = {name[1] for _, path, name in imports_of("ecg_host") if name[0] == "ecg_node" and name[1:]}
    assert taken == {"spec", "settings", "VERSION"}


def test_the_pure_parts_know_no_port_or_clock():
    impure = {"asyncio", "bleak", "serial", "socket", "subprocess", "threading", "time"}
    assert not [(path, name) for place, path, name in imports_of("ecg_host") if place in PURE and name[0] in impure]


def test_only_measuring_tools_import_the_benchmarks():
    tools = [path for path in (Path(__file__).parents[2] / "tools").rglob("*.py") if "measure" not in path.name]
    assert tools
    assert not [path for path in tools if any(name.startswith("ecg_host.bench") for name in imported_names(path))]
