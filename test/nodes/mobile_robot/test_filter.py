"""The drop-in filter as a process, over DDS."""

import math
import shutil
import signal
import sys

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
messages = pytest.importorskip("stoch_cbf_msgs.msg", reason="the messages are not built")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TransformStamped, Twist, TwistStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan
from visualization_msgs.msg import MarkerArray

LIDAR = """
import rclpy
from sensor_msgs.msg import LaserScan
rclpy.init()
node = rclpy.create_node("lidar")
publisher = node.create_publisher(LaserScan, "scan", 5)
node.create_subscription(LaserScan, "raw_scan", publisher.publish, 5)
rclpy.spin(node)
"""


class Bench:
    """A standing robot with best-effort sensors, and a planner."""

    def __init__(self, ros, input_type=Twist, output_type=Twist, frame="base_link", sensors=True):
        self.ros, self.frame, self.speed, self.ahead = ros, frame, 0.2, math.inf
        self.outputs = ros.listen(output_type, "cmd_vel")
        self.statuses = ros.listen(messages.FilterStatus, "filter_status")
        self.diagnostics = ros.listen(DiagnosticArray, "/diagnostics")
        self.command = ros.node.create_publisher(input_type, "cmd_vel_smoothed", 5)
        self.odometry = ros.node.create_publisher(Odometry, "odom", qos_profile_sensor_data)
        self.scan = (
            ros.node.create_publisher(LaserScan, "scan", qos_profile_sensor_data)
            if sensors
            else None
        )
        ros.node.create_timer(0.05, self.publish)

    def publish(self):
        command = self.command.msg_type()
        getattr(command, "twist", command).linear.x = self.speed
        self.command.publish(command)
        if self.scan is not None:
            odometry = Odometry(child_frame_id="base_link")
            scan = LaserScan(angle_increment=math.tau / 360, range_min=0.1, range_max=8.0)
            scan.ranges = [self.ahead] * 10 + [math.inf] * 340 + [self.ahead] * 10
            odometry.header.stamp = scan.header.stamp = self.ros.node.get_clock().now().to_msg()
            odometry.header.frame_id, scan.header.frame_id = "odom", self.frame
            self.odometry.publish(odometry)
            self.scan.publish(scan)

    def until_speed(self, speed):
        self.outputs.clear()
        self.ros.until(
            lambda: (
                self.outputs
                and getattr(self.outputs[-1], "twist", self.outputs[-1]).linear.x == speed
            )
        )

    def until_diagnosed(self, text):
        ours = self.ros.namespace
        self.ros.until(
            lambda: any(
                text in s.message and ours in s.name for m in self.diagnostics for s in m.status
            )
        )


def test_it_stops_at_a_wall_stops_without_its_lidar_resumes_and_backs_away(ros):
    bench, truths = Bench(ros, sensors=False), ros.listen(messages.GroundTruth, "ground_truth")
    bench.speed, lidar_command = (
        5.0,
        [sys.executable, "-c", LIDAR, "--ros-args", "-r", f"__ns:={ros.namespace}"],
    )
    ros.start("safety_filter_node", "diff_drive.yaml")
    ros.start("simulator_node", "diff_drive.yaml", ["scan:=raw_scan"], world="wall", horizon=600)
    lidar = ros.run(*lidar_command)
    ros.until(lambda: truths and truths[-1].state[0] > 0.3)
    lidar.kill()
    bench.until_speed(0.0)
    bench.until_diagnosed("scan is stale")
    ros.until(
        lambda: (
            truths[-1].state == truths[-10].state
            or abs(truths[-1].state[0] - truths[-10].state[0]) < 1e-4
        )
    )
    assert truths[-1].distance > 0.5
    ros.run(*lidar_command)
    ros.until(lambda: bench.statuses[-1].blocked_for > 1.0)
    assert 0 < truths[-1].min_clearance <= truths[-1].distance < 0.15
    assert "blocked by scan" in bench.statuses[-1].reason
    bench.speed = -0.5
    ros.until(lambda: truths[-1].distance > 0.5)


def test_it_passes_a_door_on_the_ekf_s_estimate(ros):
    truths = ros.listen(messages.GroundTruth, "ground_truth")
    for node in ("simulator_node", "planner_node", "ekf_node", "safety_filter_node"):
        remap = ["odom:=odometry/filtered"] * (node == "safety_filter_node")
        ros.start(node, "diff_drive.yaml", remap, world="door", horizon=600, use_sim_time=True)
    ros.until(lambda: truths and truths[-1].arrived)
    assert truths[-1].state[0] > 3 and truths[-1].min_clearance > 0


@pytest.mark.parametrize(
    "types", [(Twist, TwistStamped), (TwistStamped, Twist), (TwistStamped, TwistStamped)]
)
def test_the_types_are_detected(ros, types):
    bench = Bench(ros, *types)
    ros.start("safety_filter_node")
    bench.until_speed(0.2)
    if types[1] is TwistStamped:
        header = bench.outputs[-1].header
        assert header.frame_id == "base_link"
        assert abs(header.stamp.sec - ros.node.get_clock().now().nanoseconds / 1e9) < 60


def test_it_reports_a_mismatch_a_rival_and_a_zero_covariance_and_shows_markers(ros):
    bench, markers = Bench(ros), ros.listen(MarkerArray, "filter_markers")
    ros.node.create_publisher(Twist, "cmd_vel", 1)
    node = ros.start("safety_filter_node", input_type="twist_stamped")
    bench.until_diagnosed(f"type mismatch: {ros.namespace}/probe publishes geometry_msgs/msg/Twist")
    bench.until_diagnosed(f"{ros.namespace}/probe also publishes")
    ros.idle(2.0)
    assert node.output.count("covariance_floor") == 1 and not bench.outputs
    assert [m.ns for m in ros.until(lambda: markers)[-1].markers] == [
        "footprint",
        "margin",
        "binding",
    ]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_sends_a_zero_first(ros, number):
    bench, node = Bench(ros), ros.start("safety_filter_node")
    bench.until_speed(0.2)
    node.send_signal(number)
    ros.until(lambda: node.poll() is not None and bench.outputs[-1].linear.x == 0)
    assert node.returncode == 0 and "Traceback" not in node.output


def test_an_exception_in_a_callback_sends_a_zero_first(ros):
    faulty = (
        "import sys; from stoch_cbf_ros.nodes.safety_filter_node import main;"
        "from stoch_cbf_ros.mobile_robot.pipeline import BasePipeline as P; real = P.on_command;"
        "P.on_command = lambda *given: real(*given) if given[2][0] >= 0 else 1 / 0;"
        "sys.exit(main() and 7)"
    )
    bench, node = (
        Bench(ros),
        ros.run(sys.executable, "-c", faulty, "--ros-args", "-r", f"__ns:={ros.namespace}"),
    )
    bench.until_speed(0.2)
    bench.speed = -0.1
    ros.until(lambda: node.poll() is not None and bench.outputs[-1].linear.x == 0)
    assert node.returncode == 7 and "ZeroDivisionError" in node.output


def test_it_can_be_managed_and_retuned(ros):
    def change(transition):
        return ros.call(
            ChangeState, "safety_filter_node/change_state", transition=Transition(label=transition)
        ).success

    def tune(name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return ros.call(
            SetParameters, "safety_filter_node/set_parameters", parameters=parameters
        ).results[0]

    bench = Bench(ros)
    ros.start("safety_filter_node", autostart=False)
    assert change("configure")
    ros.idle(0.5)
    assert not bench.outputs
    for _ in range(2):
        assert change("activate")
        bench.until_speed(0.2)
        assert change("deactivate")
        ros.idle(0.3)
        assert bench.outputs[-1].linear.x == 0
        assert change("cleanup") and change("configure")
    assert change("activate") and tune("max_speed", 0.1).successful
    bench.until_speed(0.1)
    assert "greater than 0" in tune("max_speed", -1).reason and not tune("lag", 1.0).successful
    described = ros.call(
        DescribeParameters, "safety_filter_node/describe_parameters", names=["lag"]
    )
    assert described.descriptors[0].description.endswith("[s]")


def test_a_clock_that_stands_still_stops_the_robot(ros):
    bench = Bench(ros)
    ros.start("safety_filter_node", use_sim_time=True)
    bench.until_diagnosed("check use_sim_time")
    assert bench.outputs and not any(output.linear.x for output in bench.outputs)


def test_the_maths_libraries_get_one_thread(ros, monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")
    code = (
        "import os, stoch_cbf_ros.nodes.safety_filter_node, numpy;"
        "numpy.eye(99) @ numpy.eye(99); print(len(os.listdir('/proc/self/task')))"
    )
    process = ros.run(sys.executable, "-c", code)
    assert process.wait(120) == 0 and process.output.strip() == "1"


@pytest.mark.skipif(not shutil.which("ros2"), reason="the ros2 command is not installed")
@pytest.mark.parametrize("static", [True, False])
def test_the_launch_file_with_a_backward_laser_from_tf2(ros, static):
    tf2_messages = pytest.importorskip("tf2_msgs.msg", reason="tf2 is not installed")
    from rclpy.qos import DurabilityPolicy, QoSProfile

    bench = Bench(ros, frame="laser")
    ros.run(
        "ros2",
        "launch",
        "stoch_cbf_ros",
        "safety_filter.launch.py",
        f"namespace:={ros.namespace}",
        "robot_radius:=0.3",
        f"ekf:={static}",
    )
    bench.until_diagnosed("no transform from 'laser'")
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    publisher = ros.node.create_publisher(
        tf2_messages.TFMessage, "tf_static" if static else "tf", latched
    )
    link = TransformStamped(child_frame_id="laser")
    link.header.frame_id, link.transform.rotation.z, link.transform.rotation.w = (
        "base_link",
        1.0,
        0.0,
    )

    def broadcast():
        link.header.stamp = ros.node.get_clock().now().to_msg()
        publisher.publish(tf2_messages.TFMessage(transforms=[link]))

    broadcast() if static else ros.node.create_timer(0.05, broadcast)
    bench.ahead = 0.35  # of the laser, and so behind the robot
    bench.until_speed(0.2)
    bench.speed = -0.2
    bench.until_speed(0.0)
    ros.until(lambda: bench.statuses[-1].margin == pytest.approx(0.05, abs=1e-3))


def test_one_topic_for_input_and_output_is_refused(ros):
    node = ros.start("safety_filter_node", remap=["cmd_vel_smoothed:=cmd_vel"])
    assert node.wait(120) == 2 and "would circle" in node.output
