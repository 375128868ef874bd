"""Holds the imports to one direction, and the docs and the public API to the code."""

import ast
import enum
import graphlib
import inspect
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import stoch_cbf_ros

PACKAGE, DOCS = Path(stoch_cbf_ros.__file__).parent, Path(__file__).parent.parent / "docs"
# Each may use those before it.
LAYERS = """old_paths __init__ core risk qp fixed_rate control_affine swarm mobile_robot modes
sections loading evaluation replay report nodes cli"""
ROS = re.compile(r"rclpy|tf2_ros|bondpy|\w+_msgs|\w+_interfaces")
# Those of rclpy's modules that we need, and that every release from Humble to Rolling has.
RCLPY_MODULES = "clock duration executors lifecycle node parameter publisher qos signals time timer"
_SHARED = "parameters geometry drives messages motion obstacle_points robot_model margins"
DROP_IN_PARTS = {
    "parameters": "",
    "geometry": "parameters",
    "drives": "parameters geometry messages",
    "guard": _SHARED,
    "odometry": _SHARED,
    "sources": f"{_SHARED} odometry tracking",
    "steering": f"{_SHARED} guard",
}
PIPELINE = {"risk", "qp", "fixed_rate", "control_affine", "swarm", "mobile_robot"}


def imports():
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((layer, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((layer, [*node.module.split("."), alias.name]) for alias in node.names)


def layer_of(name):
    """Return the layer of an imported name. One such as `__version__` is in `__init__`."""
    is_module = len(name) > 1 and any((PACKAGE / f"{name[1]}{end}").exists() for end in ("", ".py"))
    return name[1] if is_module else "__init__"


def test_imports_point_one_way():
    rank = LAYERS.split().index
    assert not [
        (layer, name)
        for layer, name in imports()
        if name[0] == "stoch_cbf_ros" and rank(layer_of(name)) > rank(layer)
    ]


def import_graph():
    """Return the modules of ours that each one imports, wherever the import stands."""
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
    }
    graph = {}
    for module, path in paths.items():
        names = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        graph[module] = (names | {f"{name}.__init__" for name in names}) & paths.keys() - {module}
    return graph


def test_no_modules_import_each_other_in_a_circle():
    graph = import_graph()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph) > 100


@pytest.mark.parametrize("part", DROP_IN_PARTS)
def test_each_part_of_the_drop_in_imports_only_what_it_may(part):
    used = {
        name.split(".")[2]
        for module, names in import_graph().items()
        if module.startswith(f"stoch_cbf_ros.mobile_robot.{part}.")
        for name in names
        if name.startswith("stoch_cbf_ros.mobile_robot.")
    }
    assert used <= {part, *DROP_IN_PARTS[part].split()}


def test_only_the_nodes_import_ros():
    assert {layer for layer, name in imports() if ROS.fullmatch(name[0])} == {"nodes"}


def test_the_nodes_import_only_what_every_release_of_rclpy_has():
    used = {name[1] for _, name in imports() if name[0] == "rclpy" and len(name) > 1}
    assert used <= set(RCLPY_MODULES.split())


def test_the_pipeline_reads_no_clock_and_touches_no_file():
    forbidden = {"time", "datetime", "os", "pathlib", "matplotlib", "rich"}
    assert not [
        (layer, name) for layer, name in imports() if layer in PIPELINE and name[0] in forbidden
    ]


def test_the_parameter_page_is_current():
    page = runpy.run_path(str(DOCS / "generate_parameters.py"))["page"]()
    assert (DOCS / "parameters.md").read_text("utf-8") == page


def test_the_api_page_lists_exactly_the_public_names():
    table = (DOCS / "api.md").read_text("utf-8").split("## Python")[1].split("\n## ")[0]
    cells = [line.split("|")[2] for line in table.splitlines() if line.startswith("| ")]
    assert sorted(re.findall(r"`(\w+)`", "".join(cells))) == stoch_cbf_ros.__all__
    assert all(getattr(stoch_cbf_ros, name) for name in stoch_cbf_ros.__all__)


@pytest.mark.parametrize(
    "page, printed",
    [("own-system.md", "Status."), ("api.md", "Status."), ("noise.md", "bias time")],
)
def test_the_code_in_the_docs_runs(page, printed, capsys):
    for code in re.findall(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL):
        exec(code, {})
    assert printed in capsys.readouterr().out


def public_callables():
    for name in stoch_cbf_ros.__all__:
        owner = getattr(stoch_cbf_ros, name)
        yield name, owner
        if inspect.isclass(owner) and not issubclass(owner, enum.Enum):
            for key, member in vars(owner).items():
                if key[0] != "_" and isinstance(member, property | classmethod | type(imports)):
                    yield f"{name}.{key}", getattr(owner, key)


def test_everything_public_has_a_docstring():
    assert not [name for name, target in public_callables() if not inspect.getdoc(target)]


def test_every_class_in_the_package_has_a_docstring():
    assert not [
        f"{path.name}: {node.name}"
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ClassDef) and node.name[0] != "_" and not ast.get_docstring(node)
    ]


@pytest.mark.slow
def test_a_type_checker_sees_every_public_name(tmp_path):
    pytest.importorskip("mypy")
    lines = [f"reveal_type(sc.{name})" for name in stoch_cbf_ros.__all__]
    (tmp_path / "user.py").write_text("\n".join(["import stoch_cbf_ros as sc", *lines]))
    command = [sys.executable, "-m", "mypy", tmp_path / "user.py"]
    output = subprocess.run(command, cwd=PACKAGE.parent, capture_output=True, text=True).stdout
    revealed = re.findall(r'Revealed type is "(.*)"', output)
    assert len(revealed) == len(lines) and "Any" not in revealed, output
