"""`safety_filter_node`: changes a planner's commands as little as safety allows."""

import sys

from stoch_cbf_ros.nodes.process import run_process


def main() -> int:
    """Run the node until it is stopped or done, and return the exit status."""
    return run_process("safety_filter_node")


if __name__ == "__main__":
    sys.exit(main())
