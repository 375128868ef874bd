"""`planner_node`: a planner that ignores obstacles, standing in for a user's."""

import sys

from stoch_cbf_ros.nodes.process import run_process


def main() -> int:
    """Run the node until it is stopped or done, and return the exit status."""
    return run_process("planner_node")


if __name__ == "__main__":
    sys.exit(main())
