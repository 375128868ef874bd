"""What goes wrong on real robots, fed to the drop-in pipeline as standard messages."""

import math

import numpy as np
import pytest

from stoch_cbf_ros.core.result import Lapse, Status
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.geometry.tf_tree import TransformTree
from stoch_cbf_ros.mobile_robot.pipeline import BasePipeline

from support.standard_messages import (
    OPEN,
    SECOND,
    cloud,
    odometry,
    scan,
    stamped,
    transform,
    twist,
    wall,
)

RECTANGLE = (0.4, 0.2, -0.4, 0.2, -0.4, -0.2, 0.4, -0.2)
NEAR = 0.27  # a wall this far from the centre is inside the margin


class Robot:
    def __init__(self, time=100.0, **parameters):
        self.tree, self.time = TransformTree(), time
        self.pipeline = BasePipeline(BaseConfig(**parameters), self.tree)

    def give(self, source, message):
        return self.pipeline.on_message(round(self.time * SECOND), source, message)

    def sense(self, ranges=OPEN, pose=(0.0, 0.0, 0.0), step=0.05, **options):
        self.time += step
        self.give("odom", odometry(self.time, pose))
        return self.give("scan", scan(self.time, ranges, **options))

    def ask(self, *command):
        return self.give("command", twist(*command))

    def wait(self, duration):
        """What the watchdog publishes, by time."""
        outputs = []
        for _ in range(round(duration / 0.05)):
            self.time += 0.05
            if result := self.pipeline.on_tick(round(self.time * SECOND)):
                outputs.append((self.time, result))
        return outputs


def answer(ranges, *command, **parameters):
    robot = Robot(**parameters)
    robot.sense(ranges)
    return robot.ask(*command)


@pytest.mark.parametrize("solver", ["auto", "daqp", "osqp"])
@pytest.mark.parametrize("condition", ["zcbf", "rcbf"])
def test_a_safe_command_passes_from_rest_and_an_unsafe_one_is_slowed(solver, condition):
    result = answer(wall(2.0), 0.31, -0.47, solver=solver, condition=condition)
    assert (result.status, result.command.tolist()) == (Status.PASSED, [0.31, 0, 0, -0.47])
    assert result.margin == pytest.approx(1.78, abs=1e-6)
    slowed = answer(wall(0.4), 0.5, solver=solver, condition=condition)
    assert slowed.status is Status.MODIFIED and slowed.binding == ["scan"]
    assert 0.05 < slowed.command[0] < 0.3
    np.testing.assert_allclose(
        slowed.command, answer(wall(0.4), 0.5, condition=condition).command, atol=1e-6
    )


def test_speed_and_acceleration_are_limited_but_stopping_is_not():
    robot, speeds = Robot(max_speed=1.0, max_acceleration=0.5), []
    for _ in range(50):
        robot.sense()
        speeds.append(robot.ask(3.0).command[0])
    assert speeds[0] == pytest.approx(0.1) and speeds[-1] == 1.0
    assert np.diff(speeds).max() == pytest.approx(0.5 * 0.05)
    assert robot.ask(0.0).status is Status.PASSED


@pytest.mark.parametrize("silent", ["scan", "odom"])
def test_a_silent_source_stops_the_robot_within_its_timeout_and_is_named(silent):
    robot = Robot()
    robot.sense()
    since = robot.time
    while (result := robot.ask(0.3)).status is Status.PASSED:
        robot.time += 0.05
        robot.give(
            *(
                ("odom", odometry(robot.time))
                if silent == "scan"
                else ("scan", scan(robot.time, OPEN))
            )
        )
    assert robot.time - since <= 0.5 + 1e-6
    assert result.reason.startswith(f"{silent} is stale") and not result.command.any()
    robot.sense()
    assert robot.ask(0.3).status is Status.PASSED


def test_nothing_received_near_time_zero_is_not_fresh():
    result = Robot(time=0.0).ask(0.3)
    assert (
        result.reason == "no odom received yet; no scan received yet" and not result.command.any()
    )


def test_a_silent_planner_gets_a_zero_and_then_silence():
    robot = Robot(source_timeout=9, estimate_timeout=9)
    robot.sense()
    robot.ask(0.3)
    since, outputs = robot.time, robot.wait(3.0)
    assert all(
        not result.command.any() and "command is stale" in result.reason for _, result in outputs
    )
    assert outputs[0][0] - since <= 0.5 + 1e-6 and len(outputs) > 3 and outputs[-1][0] - since < 1.1


def test_the_held_command_is_filtered_again_on_new_data():
    robot = Robot()
    robot.sense()
    robot.ask(0.3)
    assert robot.sense() is None
    assert robot.sense(wall(NEAR)).command[0] == 0


@pytest.mark.parametrize("bad", [math.nan, math.inf])
@pytest.mark.parametrize(
    "where", ["command", "unused axis", "pose", "velocity", "variance", "pose_variance"]
)
def test_non_finite_input_stops_and_the_next_good_message_works(where, bad):
    robot, command = Robot(), twist(bad if where == "command" else 0.3)
    robot.sense()
    if where == "unused axis":
        command.angular.x = bad
    elif where != "command":
        robot.give(
            "odom",
            odometry(
                robot.time, **{where: {"pose": (bad, 0, 0), "velocity": (bad,)}.get(where, bad)}
            ),
        )
    result = robot.give("command", command)
    assert result.status is Status.STOPPED and "NaN" in result.reason and not result.command.any()
    robot.sense()
    assert robot.ask(0.3).status is Status.PASSED


@pytest.mark.parametrize("distance", [NEAR, 0.23, 0.15])
def test_too_close_it_can_back_and_turn_away_but_not_go_on(distance):
    assert not answer(wall(distance), 0.3).command.any()
    assert answer(wall(distance), -0.2).command[0] == -0.2
    assert answer(wall(distance), 0.0, 0.8).command[3] == 0.8


def test_held_still_it_says_by_what_and_for_how_long():
    robot = Robot()
    for _ in range(41):
        robot.sense(wall(NEAR))
        result = robot.ask(0.3)
    assert result.reason == "blocked by scan for 2.0 s" and result.blocked_for == pytest.approx(2)


def test_a_rectangle_beside_a_wall_keeps_its_corners_off_it_and_can_drive_on():
    beside = wall(0.25, bearing=math.pi / 2)
    assert answer(beside, 0.0, 0.8, footprint=RECTANGLE).command[3] == 0
    assert answer(beside, 0.2, footprint=RECTANGLE).command[0] > 0.1
    assert (
        answer(wall(0.7, bearing=math.pi / 2), 0.0, 0.8, footprint=RECTANGLE).status
        is Status.PASSED
    )


def test_a_point_with_no_gradient_leaves_the_others_binding():
    ranges = wall(NEAR)
    ranges[90] = 0.2  # turning and driving leave its distance as it is
    assert answer(ranges, 0.3).command[0] == 0


def test_too_fast_to_stop_it_brakes_and_says_so():
    robot = Robot()
    robot.give("odom", odometry(robot.time, velocity=(0.9,)))
    robot.give("scan", scan(robot.time, wall(0.5)))
    result = robot.ask(0.5)
    assert result.status is Status.INFEASIBLE and Lapse.INFEASIBLE in result.lapses
    assert result.command[0] == 0


def test_a_failing_solver_stops(monkeypatch):
    monkeypatch.setattr(
        "stoch_cbf_ros.mobile_robot.filter.twist_filter.solve_rows", lambda *_: (False, None)
    )
    result = answer(wall(0.4), 0.5)
    assert (result.status, result.reason) == (Status.STOPPED, "the solver failed")
    assert not result.command.any()


def test_a_clock_that_jumps_back_resets_and_goes_on():
    robot = Robot()
    robot.sense()
    robot.ask(0.3)
    robot.time = 5.0
    assert not robot.wait(0.05)[0][1].command.any()
    robot.sense()
    assert robot.ask(0.3).status is Status.PASSED


@pytest.mark.parametrize("value", [0.0, np.nan, 0.05])
def test_no_return_is_no_obstacle_but_a_scan_of_nothing_else_has_failed(value):
    ranges = np.full(360, value)
    assert "scan: every range is invalid" in answer(ranges, 0.3).reason
    ranges[180] = 3.0
    assert answer(ranges, 0.3).status is Status.PASSED


def test_minus_infinity_is_an_obstacle_for_as_long_as_it_is_reported():
    robot, ranges = Robot(), OPEN.copy()
    ranges[0] = -np.inf
    robot.sense(ranges)
    assert robot.ask(0.3).command[0] == 0
    robot.sense()
    assert robot.ask(0.3).command[0] == 0.3


def test_an_obstacle_within_the_minimum_range_is_remembered():
    robot = Robot()
    for x in np.arange(0.0, 0.45, 0.02):
        ranges = wall(0.72 - x)
        robot.sense(np.where(ranges < 0.5, np.inf, ranges), (x, 0.0, 0.0), range_min=0.5)
    for _ in range(300):
        robot.sense(OPEN, (x, 0.0, 0.0), range_min=0.5)
    assert robot.ask(0.3).command[0] == 0
    robot.sense(np.full(360, 4.0), (x, 0.0, 0.0), range_min=0.5)  # now it sees past
    assert robot.ask(0.3).command[0] == 0.3


def test_a_partial_view_remembers_what_left_it_and_limits_motion_into_the_unseen():
    view = {"start": -1.0, "increment": 0.02}
    robot = Robot(max_deflection=0)
    robot.sense(np.full(101, np.inf), **view)
    assert robot.ask(0.4).status is Status.PASSED
    backing = robot.ask(-0.4)
    assert backing.command[0] == -0.1 and "unseen space" in backing.binding
    for yaw in np.linspace(0, math.pi, 40):
        robot.sense(wall(NEAR, -yaw, beams=101, **view), (0.0, 0.0, yaw), **view)
    assert robot.ask(-0.4).command[0] == 0
    for _ in range(220):
        robot.sense(np.full(101, np.inf), (0.0, 0.0, math.pi), **view)
    assert robot.ask(-0.4).command[0] == -0.1


@pytest.mark.parametrize(
    "pose, bearing, distance",
    [
        ("0 0 3.14159265", 0.5 - math.pi, 0.6),
        ("0 0 0.1 3.14159265 0 0", -0.5, 0.6),
        ("0.2 0 0", 0.5, 0.6 - 0.2 * math.cos(0.5)),
    ],
    ids=["backwards", "upside down", "off centre"],
)
def test_the_laser_s_pose_is_used(pose, bearing, distance):
    robot = Robot(sensor_poses=[f"scan {pose}"])
    robot.sense(wall(distance, bearing), frame="laser")
    result, expected = robot.ask(0.5), answer(wall(0.6, 0.5), 0.5)
    assert result.margin == pytest.approx(0.38, abs=1e-3)
    np.testing.assert_allclose(result.command, expected.command, atol=0.01)


@pytest.mark.parametrize("static", [True, False])
def test_frames_that_differ_are_never_taken_for_the_same(static):
    robot = Robot()
    robot.sense(frame="laser")
    assert "no transform from 'laser' to 'base_link'" in robot.ask(0.3).reason
    robot.tree.add(transform(robot.time, "base_link", "laser", yaw=math.pi), static)
    robot.sense(wall(NEAR, math.pi), frame="laser")
    assert (robot.ask(0.3).command[0], robot.ask(-0.3).command[0]) == (0, -0.3)
    robot.sense(frame="laser", step=2.0)
    assert ("is stale" in robot.ask(0.1).reason) != static


@pytest.mark.parametrize(
    "start, increment, beams",
    [(-math.pi, math.tau / 360, 360), (0, math.tau / 360, 361), (math.pi, -math.tau / 360, 360)],
)
def test_angle_conventions_give_the_same_command(start, increment, beams):
    robot = Robot()
    robot.sense(wall(0.42, 0.7, start, increment, beams), start=start, increment=increment)
    np.testing.assert_allclose(
        robot.ask(0.5).command, answer(wall(0.42, 0.7), 0.5).command, atol=1e-3
    )


def test_covariance_that_is_zero_unused_or_ever_growing():
    expected = answer(wall(0.42), 0.5).command
    unused = np.array([1e-5, 1e12, 1e308, 1e308, 1e12, 1e-5])
    for options in (
        {"variance": 0, "pose_variance": 0},
        {"variance": unused},
        {"pose_variance": 1e4},
    ):
        robot = Robot()
        for _ in range(2):
            robot.time += 0.02
            robot.give("odom", odometry(robot.time, **options))
        robot.give("scan", scan(robot.time, wall(0.42)))
        np.testing.assert_allclose(robot.ask(0.5).command, expected, atol=1e-3)
        assert any("covariance_floor" in key for key in robot.pipeline.counters) == (
            0 in options.values() if "pose_variance" in options else False
        )


def test_points_move_with_the_odometry_but_not_with_its_corrections():
    robot = Robot()
    robot.sense(wall(1.0), (5.0, 5.0, math.pi / 2))
    before = robot.ask(0.1)
    robot.time += 0.3
    robot.give("odom", odometry(robot.time, (5.0, 5.15, math.pi / 2)))
    after = robot.ask(0.1)
    assert (
        after.margin == pytest.approx(before.margin - 0.15) and after.stand_off > before.stand_off
    )
    robot.time += 0.02
    robot.give("odom", odometry(robot.time, (-3.0, 0.0, 0.0)))
    assert robot.ask(0.1).margin == pytest.approx(after.margin)


def test_the_odometry_s_twist_is_in_its_child_frame():
    robot = Robot(base_frame="base_link")
    robot.tree.add(transform(0, "base_link", "camera", x=0.5, yaw=math.pi / 2), True)
    robot.give("odom", odometry(robot.time, (1.0, 2.0, 3.0), (0.5, 1.0, -0.3), child="camera"))
    np.testing.assert_allclose(robot.pipeline.odometry.twist, [0.3, 0, 0, 1], atol=1e-9)


def test_odd_stamps_and_frames_are_counted():
    robot = Robot()
    robot.sense()
    for time in (robot.time, robot.time - 0.1, 0.0, robot.time - 30):
        robot.give("odom", odometry(time, child=""))
        robot.give("scan", scan(time, OPEN))
    assert robot.ask(0.3).status is Status.PASSED
    kinds = ["duplicate stamps", "backward stamps", "zero stamps", "late messages"]
    assert {f"{t}: {k}" for t in ("odom", "scan") for k in kinds} | {
        "odom: empty frame ids"
    } <= set(robot.pipeline.counters)
    robot.give("scan", scan(robot.time, OPEN, frame=""))
    assert "frame_id is empty" in robot.ask(0.3).reason
    robot.give("scan", scan(robot.time + 1e6, OPEN))
    assert "check use_sim_time" in robot.ask(0.3).reason


def test_a_spike_in_the_odometry_is_gated_and_a_lasting_jump_accepted():
    robot, speeds = Robot(), []
    for speed in (0, 3, 0, 3, 3, 3):
        robot.time += 0.02
        robot.give("odom", odometry(robot.time, velocity=(speed,)))
        speeds.append(robot.pipeline.odometry.twist[0])
    assert speeds == [0, 0, 0, 0, 0, 3]


def test_the_robot_s_own_body_can_be_masked():
    ranges = OPEN.copy()
    ranges[:5] = 0.15
    assert answer(ranges, 0.3).command[0] == 0
    assert (
        answer(ranges, 0.3, body_mask=["0.1 -0.05 0.2 -0.05 0.2 0.05 0.1 0.05"]).status
        is Status.PASSED
    )


def other_source(source, message, *command, pose=(0.0, 0.0, 0.0), pose_variance=1e-6, **parameters):
    robot = Robot(scan_topics=(), **parameters)
    robot.give("odom", odometry(robot.time, pose, pose_variance=pose_variance))
    if source:
        robot.give(source, message)
    return robot.ask(*command)


def test_a_cloud_counts_within_its_height_band():
    def speed(*points):
        return other_source("cloud", cloud(100, points), 0.3, cloud_topics=["cloud"])

    assert speed([NEAR, 0, 0.01], [NEAR, 0, 1.5], [np.nan] * 3).status is Status.PASSED
    assert speed([30, 0, 0.3], [20, 0, 0.3], [25, 0, 0.3]).margin == pytest.approx(19.78, abs=0.02)
    assert speed([30, 0, 0.3], [NEAR, 0, 0.3]).command[0] == 0
    assert "every point is invalid" in speed([np.nan] * 3).reason
    short = cloud(100, [[1, 1, 1]])
    short.width = 9
    assert "less data" in other_source("cloud", short, 0.3, cloud_topics=["cloud"]).reason
    short.width = 2**31
    assert (
        "may have 10000000 points"
        in other_source("cloud", short, 0.3, cloud_topics=["cloud"]).reason
    )


@pytest.mark.parametrize(
    "distance, expected",
    [(NEAR, 0), (-np.inf, 0), (2.0, 0.3), (4.0, 0.3), (np.inf, 0.3), (np.nan, 0)],
)
def test_a_range_sensor(distance, expected):
    limits = {"field_of_view": 0.5, "min_range": 0.02, "max_range": 4.0}
    message = stamped("sensor_msgs/Range", 100, "base_link", range=distance, **limits)
    assert other_source("sonar", message, 0.3, range_topics=["sonar"]).command[0] == expected


@pytest.mark.parametrize(
    "zone", [{"keep_out": ["3 -2 5 -2 5 2 3 2"]}, {"geofence": [-3, -3, 3, -3, 3, 3, -3, 3]}]
)
def test_zones_depend_on_the_pose_and_its_covariance(zone):
    def speed(x, command=0.3, **options):
        return other_source(None, None, command, pose=(x, 0.0, 0.0), **zone, **options).command[0]

    assert (speed(2.0), speed(2.76), speed(2.76, -0.3)) == (0.3, 0, -0.3)
    assert speed(2.0, pose_variance=0.04) == 0
    assert (speed(3.5), speed(3.5, -0.3)) == (0, -0.3)  # from the wrong side, only the way back


def test_another_robot_counts_with_its_velocity_and_covariance():
    def speed(*pose, **options):
        peer = odometry(100, pose, **options)
        return other_source("other/odom", peer, 0.4, peer_topics=["other/odom"], max_deflection=0)

    assert speed(1.0, 0, 0).status is Status.PASSED
    assert speed(1.0, 0, 0).margin == pytest.approx(0.56)
    assert speed(1.0, 0, math.pi, velocity=(0.5,)).command[0] < 0.3
    assert speed(1.0, 0, 0, pose_variance=0.04).command[0] == 0
    assert (
        "no other/odom received" in other_source(None, None, 0.4, peer_topics=["other/odom"]).reason
    )


def test_an_omnidirectional_base_slides_and_a_drone_minds_the_third_axis():
    slid = answer(wall(0.31), 0.3, 0, 0.3, drive="omnidirectional").command
    assert slid[0] < 0.08 and slid[1] > 0.25
    options = {"drive": "drone", "altitude_limits": (0, 3), "pose": (0.0, 0.0, 0.0, 2.74)}
    assert other_source(None, None, 0.3, 0, 0, 0.4, **options).command[:3] == pytest.approx(
        [0.3, 0, 0], abs=0.05
    )
    assert other_source(None, None, 0.3, 0, 0, -0.4, **options).status is Status.PASSED
    options = {"drive": "drone", "cloud_topics": ["cloud"]}
    assert other_source("cloud", cloud(100, [[0.3, 0, 0]]), 0.3, **options).command[0] < 0.1
    assert other_source("cloud", cloud(100, [[0.3, 0, 1]]), 0.3, **options).status is Status.PASSED


def test_the_margin_follows_from_the_risk_and_the_noise():
    def stand_off(**parameters):
        return answer(wall(1.0), 0.1, **parameters).stand_off

    assert (
        stand_off(gamma=0)
        < stand_off(risk=0.5)
        < stand_off()
        < stand_off(risk=1e-6)
        < stand_off(range_noise=0.03)
    )


@pytest.mark.parametrize("behind", [0.14, 0.23])
def test_escaping_one_obstacle_leaves_the_margin_of_another_whole(behind):
    assert answer(np.minimum(wall(behind, math.pi), wall(NEAR)), 0.3).command[0] == 0
    assert answer(wall(behind, math.pi), 0.3).command[0] == 0.3


def test_escaping_a_zone_s_wide_margin_leaves_the_scan_s_whole():
    robot = Robot(keep_out=["-0.6 -2 -3 -2 -3 2 -0.6 2"])
    robot.give("odom", odometry(robot.time, pose_variance=0.05))
    robot.give("scan", scan(robot.time, wall(NEAR)))
    assert robot.ask(0.3).command[0] == 0


@pytest.mark.parametrize(
    "value, parameters",
    [
        (np.nan, {"invalid_is_unseen": True}),
        (0.15, {"body_mask": ["0 -1 -1 -1 -1 1 0 1"]}),
        (0.1, {}),
    ],
)
def test_a_blind_sector_of_a_full_scan_is_unseen_and_what_it_showed_is_remembered(
    value, parameters
):
    ranges = OPEN.copy()
    ranges[120:240] = value
    assert answer(ranges, -0.4, **parameters).command[0] == -0.1
    assert answer(ranges, 0.4, **parameters).status is Status.PASSED
    if "body_mask" not in parameters:
        robot = Robot(**parameters)
        robot.sense(wall(NEAR, math.pi))
        robot.sense(ranges)
        assert "scan (remembered)" in robot.ask(-0.4).binding and not robot.ask(-0.4).command[0]


def test_a_cloud_is_taken_for_a_camera_s_until_it_shows_more():
    def backing(*points):
        return other_source("cloud", cloud(100, points), -0.4, cloud_topics=["cloud"]).command[0]

    assert (backing([3, 0, 0.3]), backing([3, 0, 0.3], [-3, 0, 0])) == (-0.1, -0.4)


def test_the_last_command_to_arrive_counts_and_its_stamp_and_frame_are_checked():
    def ask(robot, time, speed, frame="base_link"):
        return robot.give(
            "command", stamped("geometry_msgs/TwistStamped", time, frame, twist=twist(speed))
        )

    robot, drone = Robot(), Robot(drive="drone")
    robot.sense()
    drone.sense()
    assert ask(robot, robot.time + 0.05, 0.4).command[0] == 0.4
    assert ask(robot, robot.time, 0.0).command[0] == 0
    assert "command is stale" in ask(robot, robot.time - 2, 0.4).reason
    assert "in the frame 'map'" in ask(drone, drone.time, 0.1, "map").reason
