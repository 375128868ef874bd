"""The launch files, under the real `ros2 launch`."""

import os
import re
import shutil
import signal

import pytest

if not shutil.which("ros2"):
    pytest.skip("the ros2 command is not installed", allow_module_level=True)
pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile

from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.modes import mode_of

from support.bag_files import WALL_CLOCK, approach, write_bag
from support.paths import ROOT
from support.ros_bench import Bench

# A robot's own launch file. As Nav2's do, it pushes its namespace, passes its autostart down, and
# rewrites the parameter file.
ROBOT_LAUNCH = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node, PushRosNamespace
from nav2_common.launch import RewrittenYaml


def generate_launch_description():
    namespace = LaunchConfiguration("namespace")
    rewritten = RewrittenYaml(
        source_file=LaunchConfiguration("robot_file"),
        root_key=namespace,
        param_rewrites={"autostart": "true"},
        convert_types=True,
    )
    safety_filter = IncludeLaunchDescription(
        LaunchConfiguration("filter_launch"),
        launch_arguments={"params_file": rewritten, "respawn": "true"}.items(),
    )
    manager = Node(
        package="nav2_lifecycle_manager",
        executable="lifecycle_manager",
        name="manager",
        parameters=[{"autostart": True, "node_names": ["safety_filter_node"]}],
    )
    group = GroupAction([PushRosNamespace(namespace), safety_filter, manager])
    return LaunchDescription([DeclareLaunchArgument("autostart", default_value="true"), group])
"""
ROBOT_FILE = """
safety_filter_node:
  ros__parameters: {robot_radius: 0.31, autostart: false, managed: true}
"""


def launch(ros, file, **arguments):
    words = [f"{name}:={value}" for name, value in arguments.items()]
    return ros.run("ros2", "launch", "stoch_cbf_ros", file, *words)


@pytest.mark.parametrize("file", sorted(path.name for path in ROOT.glob("launch/*.launch.py")))
def test_every_argument_is_described(ros, file):
    process = ros.run("ros2", "launch", "stoch_cbf_ros", file, "--show-args")
    assert ros.exit_status(process) == 0
    assert "'config':" in process.output
    assert "no description given" not in process.output


@pytest.mark.parametrize("domain", ["4,2", "4.2", "300"])
def test_a_domain_that_is_no_whole_number_in_range_is_refused_by_name(ros, domain):
    process = launch(ros, "swarm_demo.launch.py", domain_id=domain)
    assert ros.exit_status(process) != 0
    assert re.search(f"domain_id .*{domain}", process.output)


def test_the_swarm_demo_takes_its_arguments_and_ends_by_itself(ros, ros_domain):
    parameters = {
        "agents": 6,
        "condition": "rcbf",
        "gamma": 6,
        "seed": 3,
        "lockstep": True,
        "horizon": 10,
    }
    process = launch(ros, "swarm_demo.launch.py", domain_id=ros_domain, **parameters)
    assert ros.exit_status(process) == 0
    offline = mode_of(load_config("swarm.yaml", parameters)).run()
    assert f"of 6 arrived, closest approach {offline.min_distance:.2f}" in process.output


def test_separate_robots_end_safely(ros, ros_domain):
    process = launch(ros, "separate_robots.launch.py", domain_id=ros_domain, agents=2, horizon=18)
    assert ros.exit_status(process) == 0
    assert "summary after 18 s" in process.output
    assert ": safe" in process.output


@pytest.mark.parametrize("argument", ["config", "params_file"])
def test_a_mistyped_path_starts_nothing(ros, argument):
    process = launch(ros, "safety_filter.launch.py", **{argument: "/nowhere/robot.yaml"})
    assert ros.exit_status(process) == 1
    assert "/nowhere/robot.yaml: No such file" in process.output
    assert "process started" not in process.output


@pytest.mark.parametrize(
    "arguments, cause",
    [({"config": "diff_drive.yaml"}, "not a swarm's config"), ({"agent": 9}, "from 0 to 3")],
)
def test_separate_robots_name_what_is_wrong(ros, ros_domain, arguments, cause):
    process = launch(ros, "separate_robots.launch.py", domain_id=ros_domain, **arguments)
    assert ros.exit_status(process) == 1
    assert cause in process.output


def test_a_cloud_s_topic_can_be_given_at_launch(ros, tmp_path):
    config = tmp_path / "robot.yaml"
    config.write_text("/**: {ros__parameters: {scan_topics: '', cloud_topics: [cloud]}}")
    launch(ros, "safety_filter.launch.py", namespace=ros.namespace, config=config, cloud="points")
    ros.until(lambda: ros.node.count_subscribers(f"{ros.namespace}/points"))
    assert not ros.node.count_subscribers(f"{ros.namespace}/cloud")


# A bringup that requires an argument, as Humble's does.
BRINGUP = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo
from launch.substitutions import LaunchConfiguration


def generate_launch_description():
    said = LogInfo(msg=["the map is ", LaunchConfiguration("map")])
    return LaunchDescription([DeclareLaunchArgument("map"), said])
"""


def launch_with_nav2(ros, folder, **arguments):
    (folder / "bringup.launch.py").write_text(BRINGUP)
    (folder / "nav2.yaml").write_text("amcl: {ros__parameters: {alpha1: 0.2}}")
    files = {"nav2_launch": folder / "bringup.launch.py", "params_file": folder / "nav2.yaml"}
    return launch(ros, "nav2.launch.py", namespace=ros.namespace, **files, **arguments)


def test_nav2_gets_the_arguments_that_it_requires(ros, tmp_path):
    process = launch_with_nav2(ros, tmp_path, robot_radius=0.3, map="hall.yaml")
    ros.until(lambda: "The filter is active" in process.output)
    assert "the map is hall.yaml" in process.output


@pytest.mark.parametrize(
    "arguments, cause",
    [({"robot_radius": 0.3}, "argument 'map'"), ({"robot_radius": -1, "map": "m"}, "robot_radius")],
)
def test_a_fault_in_nav2_or_in_the_filter_starts_neither(ros, tmp_path, arguments, cause):
    process = launch_with_nav2(ros, tmp_path, **arguments)
    assert ros.exit_status(process) == 1
    assert cause in process.output
    assert "process started" not in process.output
    assert "the map is" not in process.output


def kill_the_filter(process):
    pids = re.findall(r"safety_filter_node-\d+\]: process started with pid \[(\d+)", process.output)
    os.kill(int(pids[-1]), signal.SIGKILL)


def test_nav2_s_manager_takes_the_filter_through_its_whole_life(ros, tmp_path):
    def manage(command):
        answer = client.call_async(service.Request(command=getattr(service.Request, command)))
        ros.until(answer.done)
        assert answer.result().success, process.output

    def until_driving(bonds):
        ros.until(lambda: process.output.count("connected with bond") == bonds)
        bench.until_speed(0.2)

    service = pytest.importorskip("nav2_msgs.srv", reason="no Nav2").ManageLifecycleNodes
    # Made early: the manager can miss the request of a client that it has not discovered yet.
    client = ros.node.create_client(service, "manager/manage_nodes")
    bench = Bench(ros)
    (tmp_path / "robot.launch.py").write_text(ROBOT_LAUNCH)
    (tmp_path / "robot.yaml").write_text(ROBOT_FILE)
    process = ros.run(
        *("ros2", "launch", tmp_path / "robot.launch.py", f"namespace:={ros.namespace[1:]}"),
        f"robot_file:={tmp_path / 'robot.yaml'}",
        f"filter_launch:={ROOT / 'launch/safety_filter.launch.py'}",
    )
    until_driving(bonds=1)
    assert "robot_radius 0.31 m" in process.output

    for bonds, (stop, start) in enumerate([("PAUSE", "RESUME"), ("RESET", "STARTUP")], 2):
        manage(stop)
        ros.until(lambda: bench.outputs[-1].linear.x == 0)
        manage(start)
        until_driving(bonds)
    assert "ERROR" not in process.output

    kill_the_filter(process)
    until_driving(bonds=4)


def test_a_filter_that_is_killed_comes_back(ros):
    bench = Bench(ros)
    process = launch(ros, "safety_filter.launch.py", namespace=ros.namespace, respawn=True)
    bench.until_speed(0.2)
    kill_the_filter(process)
    ros.until(lambda: process.output.count("The filter is active") == 2)
    bench.speed = 0.1
    bench.until_speed(0.1)


def test_a_replay_waits_for_the_filter_and_ends_with_a_summary(ros, ros_domain, tmp_path):
    pytest.importorskip("rosbag2_py", reason="ros2 bag is not installed")
    entries = [entry._replace(recorded=entry.recorded - WALL_CLOCK) for entry in approach(3.0)]
    bag = write_bag(tmp_path / "bag", entries, "SQLITE3")
    config = tmp_path / "robot.yaml"
    config.write_text("/**: {ros__parameters: {managed: true, sensor_poses: [scan 0 0 3.1416]}}")
    process = launch(ros, "replay.launch.py", bag=bag, config=config, domain_id=ros_domain)
    assert ros.exit_status(process) == 0, process.output
    assert re.search(r"summary: the filter sent \d+ commands: [1-9]\d* passed", process.output)


def test_a_replay_that_filters_nothing_fails(ros, ros_domain, tmp_path):
    pytest.importorskip("rosbag2_py", reason="ros2 bag is not installed")
    entries = approach(1.0)  # in simulated time, but with no /clock
    bag = write_bag(tmp_path / "bag", entries, "SQLITE3")
    process = launch(ros, "replay.launch.py", bag=bag, domain_id=ros_domain)
    assert ros.exit_status(process) == 1
    assert "no command was filtered" in process.output


@pytest.mark.parametrize("tf_topic, ekf", [("tf_static", True), ("tf", False)])
def test_the_filter_finds_a_backward_laser_in_tf2(ros, tf_topic, ekf):
    tf2_messages = pytest.importorskip("tf2_msgs.msg", reason="tf2 is not installed")
    bench = Bench(ros, scan_frame="laser")
    launch(ros, "safety_filter.launch.py", namespace=ros.namespace, robot_radius=0.3, ekf=ekf)
    bench.until_diagnosed("no transform from 'laser'")

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    publisher = ros.node.create_publisher(tf2_messages.TFMessage, tf_topic, latched)
    half_turn = TransformStamped(child_frame_id="laser")
    half_turn.header.frame_id = "base_link"
    half_turn.transform.rotation.z = 1.0
    half_turn.transform.rotation.w = 0.0

    def broadcast():
        half_turn.header.stamp = ros.node.get_clock().now().to_msg()
        publisher.publish(tf2_messages.TFMessage(transforms=[half_turn]))

    if tf_topic == "tf_static":
        broadcast()
    else:
        ros.node.create_timer(0.05, broadcast)
    bench.range_ahead = 0.35  # of the laser, and so behind the robot
    bench.until_speed(0.2)
    bench.speed = -0.2
    bench.until_speed(0.0)
    ros.until(lambda: bench.statuses[-1].margin == pytest.approx(0.05, abs=1e-3))
