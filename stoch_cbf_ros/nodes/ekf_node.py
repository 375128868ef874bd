"""`ekf_node`: turns noisy sensors into an estimate with its covariance."""

import sys
from typing import Any

from stoch_cbf_ros.nodes.process import run_process


def _make_node() -> Any:
    from stoch_cbf_ros.nodes.configured import RoleNode

    return RoleNode("ekf_node")


def main() -> int:
    return run_process(_make_node)


if __name__ == "__main__":
    sys.exit(main())
