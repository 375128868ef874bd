"""A planner and a standing robot around the drop-in filter, over DDS."""

import array
import math

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan
from stoch_cbf_msgs.msg import FilterStatus


class Bench:
    """Publishes commands, odometry and scans at 20 Hz, and keeps all that the filter sends.

    Args:
        ros: The test's harness.
        input_type: The message class of the planner's commands.
        output_type: The message class that the robot listens to.
        scan_frame: The lidar's frame.
        sensors: False leaves odometry and scans to a simulator.

    Attributes:
        speed: The forward speed that the planner asks for [m/s].
        steering_angle: What a car's planner asks for [rad].
        range_ahead: The distance of an obstacle in front of the lidar [m].
        outputs: The filter's commands.
        statuses: Its messages on `filter_status`.
        reports: The entries that have come on `/diagnostics`.
    """

    def __init__(
        self, ros, input_type=Twist, output_type=Twist, scan_frame="base_link", sensors=True
    ):
        self.speed = 0.2
        self.steering_angle = 0.0
        self.range_ahead = math.inf
        self.outputs = ros.listen(output_type, "cmd_vel")
        self.statuses = ros.listen(FilterStatus, "filter_status")
        self.reports = []
        self._ros = ros
        self._scan_frame = scan_frame
        node = ros.node
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)
        self._commands = node.create_publisher(input_type, "cmd_vel_smoothed", 5)
        if sensors:
            self._odometry = node.create_publisher(Odometry, "odom", qos_profile_sensor_data)
            self._scans = node.create_publisher(LaserScan, "scan", qos_profile_sensor_data)
        self._has_sensors = sensors
        node.create_timer(0.05, self._publish)

    def until_speed(self, speed):
        """Wait for a new command from the filter with that forward speed [m/s]."""
        self.outputs.clear()
        self._ros.until(lambda: self.outputs and _speed_of(self.outputs[-1]) == speed)

    def until_diagnosed(self, text):
        """Wait for a new report whose message contains `text`, and return it."""
        self.reports.clear()
        self._ros.until(lambda: self.reports and text in self.reports[-1].message)
        return self.reports[-1]

    def _on_diagnostics(self, message):
        ours = f"{self._ros.namespace}/safety_filter_node"
        self.reports += [report for report in message.status if report.name.startswith(ours)]

    def _publish(self):
        command = self._commands.msg_type()
        if hasattr(command, "drive"):
            command.drive.speed = self.speed
            command.drive.steering_angle = self.steering_angle
        else:
            _twist_of(command).linear.x = self.speed
        self._commands.publish(command)
        if not self._has_sensors:
            return
        odometry = Odometry(child_frame_id="base_link")
        odometry.header.frame_id = "odom"
        scan = LaserScan(angle_increment=math.tau / 360, range_min=0.1, range_max=8.0)
        scan.header.frame_id = self._scan_frame
        half_obstacle = [self.range_ahead] * 10
        scan.ranges = array.array("f", half_obstacle + [math.inf] * 340 + half_obstacle)
        odometry.header.stamp = scan.header.stamp = self._ros.node.get_clock().now().to_msg()
        self._odometry.publish(odometry)
        self._scans.publish(scan)


def _speed_of(command):
    return command.drive.speed if hasattr(command, "drive") else _twist_of(command).linear.x


def _twist_of(command):
    return command if isinstance(command, Twist) else command.twist
