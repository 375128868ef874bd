"""The troubleshooting page has every reason that a filter can give, and no other.

Any sentence in the code that a running filter passes through counts as a reason, unless it is in
one of the places that are listed here.
"""

import ast
import re
from pathlib import Path

import stoch_cbf_ros

from support.paths import ROOT

PACKAGE = Path(stoch_cbf_ros.__file__).parent
RUNNING = """core/*watchdog.py core/clock.py core/result.py core/arrays.py qp/*.py
fixed_rate/*.py swarm/**/*.py
control_affine/filter/*step.py control_affine/filter/safety_filter.py mobile_robot/**/*.py
nodes/lifecycle.py nodes/reporting.py nodes/*/filter.py nodes/mobile_robot/command_*put.py
nodes/mobile_robot/transforms.py"""
# These read the config, or belong to another node. What they say never reaches a status.
OTHER_FILES = re.compile(
    r"config|parameters|settings|stated_view|arena|layouts|mode\.py|simulator|ekf/|kalman"
)
# These set a filter up, answer a caller who has misused it, or only name things.
OTHER_FUNCTIONS = re.compile(
    r"__(post_)?init__|_heights_are_in_order|grant|checked|_checked_cost|_refuse|_?on_neighbour"
    r"|_on_allow_contact|change_state_if_valid|names_(of|in)|read_(command|measurement)"
    r"|_require_covariances|_subscribe"
)
# What is given to these is logged or counted.
OTHER_CALLS = {"parameter", "count", "info", "warning", "NotImplementedError"}


def sentences_in(node):
    """Yield the texts of several words below `node`, with … for each value that is filled in."""
    if is_no_reason(node):
        return
    if isinstance(node, ast.JoinedStr):
        text = "".join(
            part.value if isinstance(part, ast.Constant) else "…" for part in node.values
        )
    elif isinstance(node, ast.Constant):
        text = str(node.value)
    else:
        for child in ast.iter_child_nodes(node):
            yield from sentences_in(child)
        return
    if len(re.findall(r"(?:^| )[a-z]{2,}", text)) >= 2:
        yield text


def is_no_reason(node):
    if isinstance(node, ast.Call):
        return getattr(node.func, "id", getattr(node.func, "attr", "")) in OTHER_CALLS
    if isinstance(node, ast.FunctionDef):
        return bool(OTHER_FUNCTIONS.fullmatch(node.name))
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return is_docstring or isinstance(node, ast.Subscript)  # such as a counter's name


def running_code():
    paths = {path for pattern in RUNNING.split() for path in PACKAGE.glob(pattern)}
    return [path for path in paths if not OTHER_FILES.search(path.relative_to(PACKAGE).as_posix())]


def listed():
    page = (ROOT / "docs/troubleshooting.md").read_text("utf-8")
    return re.findall(r"`([^`]+)`", "".join(re.findall(r"(?m)^\|[^|]*", page)))


def test_every_reason_has_a_row():
    quoted = [text for text in listed() if " " in text]
    assert not [
        f"{path.name}: {sentence}"
        for path in running_code()
        for sentence in sentences_in(ast.parse(path.read_text("utf-8")))
        if not any(text in sentence for text in quoted)
    ]


def test_every_row_quotes_the_code():
    texts = [
        node.value
        for path in running_code()
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    parts = [part for quoted in listed() for part in quoted.split("…")]
    assert len(parts) > 100
    assert not [part for part in parts if not any(part in text for text in texts)]
