"""`planner_node`: a planner that ignores obstacles, standing in for a user's."""

import sys
from typing import Any

from stoch_cbf_ros.nodes.process import run_process


def _make_node() -> Any:
    from stoch_cbf_ros.nodes.configured import RoleNode

    return RoleNode("planner_node")


def main() -> int:
    return run_process(_make_node)


if __name__ == "__main__":
    sys.exit(main())
