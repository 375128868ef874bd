"""The drop-in filter's node, with a simulated robot and on a bench."""

import cmath
import math
import sys

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from geometry_msgs.msg import Point32, PolygonStamped, PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.duration import Duration
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_srvs.srv import SetBool
from stoch_cbf_msgs.msg import GroundTruth
from visualization_msgs.msg import MarkerArray

from stoch_cbf_ros.loading import NODES

from support.ros_bench import Bench

# A lidar's driver that can be killed: it passes on the simulator's scans.
LIDAR = """
import rclpy
from sensor_msgs.msg import LaserScan

rclpy.init()
node = rclpy.create_node("lidar")
publisher = node.create_publisher(LaserScan, "scan", 5)
node.create_subscription(LaserScan, "raw_scan", publisher.publish, 5, raw=True)
rclpy.spin(node)
"""


def test_it_stops_without_its_lidar_resumes_stops_at_a_wall_and_backs_away(ros):
    def start_lidar():
        return ros.run(sys.executable, "-c", LIDAR, *ros.ros_arguments())

    def at_rest():
        return abs(truths[-1].state[0] - truths[-10].state[0]) < 1e-4

    bench = Bench(ros, sensors=False)
    bench.speed = 5.0
    truths = ros.listen(GroundTruth, "ground_truth")
    ros.host("safety_filter_node", "diff_drive.yaml")
    ros.host(
        "simulator_node", "diff_drive.yaml", remap=["scan:=raw_scan"], world="wall", horizon=600
    )
    lidar = start_lidar()
    ros.until(lambda: truths and truths[-1].state[0] > 0.3)

    lidar.kill()
    bench.until_speed(0.0)
    bench.until_diagnosed("scan is stale")
    ros.until(at_rest)
    assert truths[-1].distance > 0.5

    start_lidar()
    ros.until(lambda: bench.statuses[-1].blocked_for > 1.0)
    assert 0 < truths[-1].min_clearance <= truths[-1].distance < 0.15
    assert "blocked by scan" in bench.statuses[-1].reason

    bench.speed = -0.5
    ros.until(lambda: truths[-1].distance > 0.5)


def test_it_passes_a_door_on_the_ekf_s_estimate(ros):
    truths = ros.listen(GroundTruth, "ground_truth")
    for name in NODES:
        remap = ["odom:=odometry/filtered"] if name == "safety_filter_node" else []
        ros.host(name, "diff_drive.yaml", remap=remap, world="door", horizon=600, use_sim_time=True)
    ros.until(lambda: truths and truths[-1].arrived)
    assert truths[-1].state[0] > 3
    assert truths[-1].min_clearance > 0


def test_a_clock_that_stands_still_stops_the_robot(ros):
    bench = Bench(ros)
    ros.host("safety_filter_node", use_sim_time=True)
    ros.until(lambda: bench.outputs)
    bench.until_diagnosed("check use_sim_time")
    assert not any(output.linear.x for output in bench.outputs)


def test_it_shows_the_footprint_the_margin_and_the_binding_points(ros):
    Bench(ros)
    drawings = ros.listen(MarkerArray, "filter_markers")
    ros.host("safety_filter_node")
    ros.until(lambda: drawings)
    names = [marker.ns for marker in drawings[-1].markers]
    assert names == ["footprint", "margin", "binding", "tracks", "track velocities"]


def test_a_map_that_was_sent_before_the_start_blocks_until_it_is_switched_off(ros):
    mask = OccupancyGrid(data=[100] * 20)
    mask.header.frame_id = "odom"
    mask.info.width = 1
    mask.info.height = 20
    mask.info.resolution = 0.1
    mask.info.origin.position.x = 0.24
    mask.info.origin.position.y = -1.0
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    ros.node.create_publisher(OccupancyGrid, "mask", latched).publish(mask)
    bench = Bench(ros)
    node = ros.host("safety_filter_node", grid_topics="mask")
    ros.until(lambda: bench.statuses and bench.statuses[-1].binding == ["mask"])

    assert node.set_parameters([Parameter("disabled_sources", value=["mask"])])[0].successful
    bench.until_speed(0.2)
    bench.until_diagnosed("mask is switched off")
    assert node.set_parameters([Parameter("disabled_sources", value=[])])[0].successful
    bench.until_speed(0.0)


def test_a_load_in_the_published_footprint_stops_the_robot(ros, capfd):
    def publish_outline():
        outline = PolygonStamped()
        outline.header.frame_id = "base_link"
        corners = [(nose, 0.2), (-0.2, 0.2), (-0.2, -0.2), (nose, -0.2)]
        outline.polygon.points = [Point32(x=x, y=y) for x, y in corners]
        publisher.publish(outline)

    nose = 0.2
    publisher = ros.node.create_publisher(PolygonStamped, "outline", 1)
    ros.node.create_timer(0.1, publish_outline)
    bench = Bench(ros)
    bench.range_ahead = 1.0
    ros.host("safety_filter_node", footprint_topic="outline")
    bench.until_speed(0.2)
    nose = 0.97
    bench.until_speed(0.0)
    assert "Footprint: 4 corners, x from -0.200 to 0.970 m" in capfd.readouterr().err


def test_the_service_allows_a_creep_that_expires(ros):
    bench = Bench(ros)
    bench.range_ahead = 0.25
    node = ros.host("safety_filter_node", contact_duration=600, max_deflection=0)
    ros.until(lambda: bench.statuses and bench.statuses[-1].binding == ["scan"])
    response = ros.call(SetBool, "safety_filter_node/allow_contact", data=True)
    assert response.success and response.message == "contact is allowed for 600 s, at 0.05 m/s"
    bench.until_speed(0.05)
    ros.until(lambda: "contact is allowed" in "".join(bench.statuses[-1].lapses))

    node.set_parameters([Parameter("contact_duration", value=0.2)])
    assert ros.call(SetBool, "safety_filter_node/allow_contact", data=True).success
    ros.until(lambda: bench.statuses[-1].binding == ["scan"])
    node.trigger_deactivate()
    assert not ros.call(SetBool, "safety_filter_node/allow_contact", data=True).success


def test_a_late_footprint_in_the_odometry_s_frame_is_placed_at_its_stamp(ros, capfd):
    def turn():
        """Publish the pose, and the outline at the pose of three steps ago."""
        link = TransformStamped(child_frame_id="base_link")
        link.header.frame_id = "odom"
        link.header.stamp = ros.node.get_clock().now().to_msg()
        heading = 0.05 * len(outlines)
        link.transform.translation.x = 7.0
        link.transform.rotation.z = math.sin(heading / 2)
        link.transform.rotation.w = math.cos(heading / 2)
        on_tf.publish(tf2_messages.TFMessage(transforms=[link]))
        outline = PolygonStamped(header=link.header)
        corners = [7.0 + corner * cmath.exp(1j * heading) for corner in (0.5, -0.2 + 0.3j, -0.3j)]
        outline.polygon.points = [Point32(x=corner.real, y=corner.imag) for corner in corners]
        outlines.append(outline)
        if len(outlines) > 3:
            on_outline.publish(outlines[-4])

    tf2_messages = pytest.importorskip("tf2_msgs.msg", reason="tf2 is not installed")
    outlines = []
    on_tf = ros.node.create_publisher(tf2_messages.TFMessage, "tf", 10)
    on_outline = ros.node.create_publisher(PolygonStamped, "outline", 1)
    ros.node.create_timer(0.05, turn)
    bench = Bench(ros)
    ros.host("safety_filter_node", footprint_topic="outline")
    bench.until_speed(0.2)
    settled = len(outlines) + 20
    ros.until(lambda: len(outlines) > settled)
    logged = [line for line in capfd.readouterr().err.splitlines() if "Footprint:" in line]
    assert logged[-1].endswith("x from -0.200 to 0.500 m, y from -0.300 to 0.300 m")
    assert len(logged) < 10


def test_a_localiser_s_latched_error_counts_and_its_death_stops_the_robot(ros):
    tf2_messages = pytest.importorskip("tf2_msgs.msg", reason="tf2 is not installed")
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    pose = PoseWithCovarianceStamped()
    pose.pose.covariance[[0, 7]] = 0.01
    ros.node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", latched).publish(pose)
    tf = ros.node.create_publisher(tf2_messages.TFMessage, "/tf", 10)
    link = TransformStamped(child_frame_id="odom")
    link.header.frame_id = "map"

    def broadcast():  # from a clock that is an hour ahead
        link.header.stamp = (ros.node.get_clock().now() + Duration(seconds=3600)).to_msg()
        tf.publish(tf2_messages.TFMessage(transforms=[link]))

    localiser = ros.node.create_timer(0.05, broadcast)
    bench = Bench(ros)
    zone = {"keep_out": ["2 -1 3 -1 3 1 2 1"], "world_frame": "map"}
    ros.start("safety_filter_node", localiser_topic="amcl_pose", **zone)
    bench.until_speed(0.2)
    ros.until(lambda: bench.statuses and bench.statuses[-1].gamma > 0.35)  # about four times 0.1 m
    localiser.cancel()
    bench.until_diagnosed("the transform of 'odom' is stale")
    assert bench.outputs[-1].linear.x == 0.0
