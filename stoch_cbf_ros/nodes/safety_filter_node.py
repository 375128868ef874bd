"""`safety_filter_node`: changes a planner's commands as little as safety allows."""

import sys
from typing import Any

from stoch_cbf_ros.nodes.process import run_process


def _make_node() -> Any:
    from stoch_cbf_ros.nodes.lifecycle import SafetyFilterNode

    return SafetyFilterNode()


def main() -> int:
    return run_process(_make_node)


if __name__ == "__main__":
    sys.exit(main())
