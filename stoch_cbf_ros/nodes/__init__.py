"""ROS 2 drivers of the pipelines: the only package that imports rclpy."""

from stoch_cbf_ros.core.threads import limit_maths_threads

limit_maths_threads()
