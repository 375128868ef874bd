"""`ekf_node`: turns noisy sensors into an estimate with its covariance."""

import sys

from stoch_cbf_ros.nodes.process import run_process


def main() -> int:
    """Run the node until it is stopped or done, and return the exit status."""
    return run_process("ekf_node")


if __name__ == "__main__":
    sys.exit(main())
