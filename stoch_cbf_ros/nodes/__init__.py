"""ROS 2 drivers of the pipelines: the only package that imports rclpy.

There are four nodes. Each reads its parameters (`configured`), and leaves its topics to a *role*:
the class that does that node's job in the configured mode (`roles`). The roles live in one
subpackage for each family of modes.
"""

from stoch_cbf_ros.core.threads import limit_maths_threads

NO_MESSAGES = (
    "the messages were not built: apt install build-essential cmake python3-dev, and then "
    "install this package again"
)

limit_maths_threads()
