"""The EKF of a ground robot, fed with standard messages."""

import math

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from scipy.stats import chi2

from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.ekf.fusion import SensorFusion
from stoch_cbf_ros.mobile_robot.geometry.tf_tree import TransformTree
from stoch_cbf_ros.mobile_robot.messages import read_odometry

from support.paths import PUBLIC_DATA
from support.standard_messages import SECOND, fill_pose, odometry, stamped, transform, twist

JACKAL = PUBLIC_DATA / "rl-jackal/test2.bag"
ALL = {
    "ekf_imu_topics": ["imu"],
    "ekf_pose_topics": ["pose"],
    "ekf_pose_covariance_topics": ["amcl"],
    "ekf_twist_topics": ["flow"],
}


def fusion_of(tree=None, **parameters):
    return SensorFusion(BaseConfig(ekf_rate=1000, **parameters), tree or TransformTree())


def fuse(fusion, messages):
    """The last estimate, for (arrival time, topic, message)."""
    estimates = [
        fusion.on_message(round(t * SECOND), topic, m)
        for t, topic, m in sorted(messages, key=lambda m: m[0])
    ]
    return [estimate for estimate in estimates if estimate][-1]


def imu(time, rate, frame="base_link"):
    message = stamped("sensor_msgs/Imu", time, frame)
    message.angular_velocity.z, message.angular_velocity_covariance[::4] = rate, 1e-4
    return message


def circling(seed, delay=0.0):
    """All five kinds of sensor on a circle that crosses ±π; and the true pose at the end."""
    noise, messages = np.random.default_rng(seed).normal, []

    def pose(t):
        return 0.5 * math.sin(2.5 + t), -0.5 * math.cos(2.5 + t), 2.5 + t

    for step in range(1, 101):
        t = 1 + step / 50
        messages.append(
            (
                t,
                "odom",
                odometry(
                    t, velocity=(noise(0.5, 0.03), noise(1, 0.03), noise(0, 0.03)), variance=9e-4
                ),
            )
        )
        messages.append((t - 0.007, "imu", imu(t - 0.007, noise(1, 0.01))))
        if step % 7 == 0:
            message = stamped("geometry_msgs/PoseStamped", t - 0.003, "map")
            fill_pose(
                message.pose.position, message.pose.orientation, *noise(pose(t - 1.003), 0.05)
            )
            messages.append((t + delay * (step < 70), "pose", message))
        if step % 20 == 1:
            message = stamped("geometry_msgs/PoseWithCovarianceStamped", t - 0.002, "map")
            fill_pose(
                message.pose.pose.position,
                message.pose.pose.orientation,
                *noise(pose(t - 1.002), 0.1),
            )
            message.pose.covariance[::7] = 0.01
            messages.append((t, "amcl", message))
        if step % 5 == 0:
            message = stamped("geometry_msgs/TwistWithCovarianceStamped", t - 0.011, "base_link")
            message.twist.twist, message.twist.covariance[::7] = (
                twist(noise(0.5, 0.1), 77.0, noise(0, 0.1)),
                [0.01, 0.01, 1e308, 1e12, 1e12, 1e12],
            )
            messages.append((t, "flow", message))
    return messages, pose(2.0)


def test_all_kinds_fuse_consistently_across_pi():
    total, runs = 0.0, 15
    for seed in range(runs):
        messages, (x, y, yaw) = circling(seed)
        fusion = fusion_of(**ALL)
        estimate = fuse(fusion, messages)
        error = np.array(
            [
                estimate.position[0] - x,
                estimate.position[1] - y,
                math.remainder(estimate.angles[2] - yaw, math.tau),
            ]
        )
        total += error @ np.linalg.solve(
            estimate.pose_covariance.reshape(6, 6)[np.ix_([0, 1, 5], [0, 1, 5])], error
        )
        assert estimate.frame == "map" and np.abs(error).max() < 0.06
        assert not any("outliers" in key for key in fusion.counters)
    assert chi2.ppf(0.001, 3 * runs) < total < chi2.isf(0.001, 3 * runs)


def test_late_messages_give_the_estimate_of_punctual_ones():
    punctual, late = (fuse(fusion_of(**ALL), circling(0, delay)[0]) for delay in (0.0, 0.4))
    np.testing.assert_allclose(
        [*late.position, *late.pose_covariance],
        [*punctual.position, *punctual.pose_covariance],
        atol=1e-9,
    )


def test_a_spike_is_gated_and_a_lasting_jump_accepted():
    fusion, speeds = fusion_of(), []
    for step, speed in enumerate([0.2] * 10 + [3.2] + [0.2] * 5 + [3.2] * 10, 1):
        speeds.append(
            fusion.on_message(
                step * SECOND // 50, "odom", odometry(step / 50, velocity=(speed,))
            ).linear[0]
        )
    assert max(speeds[:17]) < 0.21 and speeds[-1] == pytest.approx(3.2, abs=0.01)
    assert fusion.counters["odom: outliers"] == 6


def test_odd_messages_are_counted_and_spoil_nothing():
    fusion = fusion_of()
    odd = [
        odometry(10),
        odometry(10),
        odometry(0),
        odometry(2),
        odometry(99),
        odometry(10.03, variance=0),
    ]
    odd += [
        odometry(10.04, velocity=(math.nan,)),
        odometry(10.05, variance=-1),
        odometry(10.1, velocity=(0.1,)),
    ]
    assert fuse(fusion, [(10.06 + i / 100, "odom", m) for i, m in enumerate(odd)]).linear[
        0
    ] == pytest.approx(0.1, abs=0.01)
    assert fusion.counters["odom: rejected messages"] == 3
    for kind in (
        "duplicate stamps",
        "zero stamps",
        "messages too late to use",
        "zero variances, replaced by covariance_floor",
    ):
        assert fusion.counters[f"odom: {kind}"] == 1


def test_a_sensor_s_frame_is_used():
    tree = TransformTree()
    tree.add(transform(0, "base_link", "camera", x=0.5, yaw=math.pi / 2), True)
    fusion = fusion_of(
        tree,
        base_frame="base_link",
        ekf_imu_topics=["imu"],
        sensor_poses=["imu 0 0 0 3.14159265 0 0"],
    )
    sample = odometry(1, velocity=(0.5, 1.0, -0.3), child="camera")
    estimate = fuse(fusion, [(1, "odom", sample), (1.01, "imu", imu(1.01, -1.0, "imu_link"))])
    np.testing.assert_allclose([*estimate.linear, estimate.angular[2]], [0.3, 0, 0, 1], atol=1e-3)


def test_with_only_the_imu_left_it_goes_silent():
    fusion = fusion_of(ekf_imu_topics=["imu"])
    fusion.on_message(SECOND, "odom", odometry(1))
    assert fusion.on_message(11 * SECOND // 10, "imu", imu(1.1, 0))
    assert fusion.on_message(2 * SECOND, "imu", imu(2, 0)) is None


@pytest.mark.slow
@pytest.mark.skipif(not JACKAL.exists(), reason="the public recordings are not beside the project")
def test_on_a_real_jackal_the_heading_follows_the_gyro_and_the_distance_the_wheels():
    fusion, turned, estimates, wheels, last = fusion_of(ekf_imu_topics=["imu"]), 0.0, [], [], None
    with AnyReader([JACKAL]) as reader:
        for connection, time, data in reader.messages():
            message, is_imu = (
                reader.deserialize(data, connection.msgtype),
                "imu" in connection.topic,
            )
            estimates.append(fusion.on_message(time, "imu" if is_imu else "odom", message))
            if is_imu:
                turned, last = (
                    turned + message.angular_velocity.z * (time - (last or time)) / SECOND,
                    time,
                )
            else:
                wheels.append(read_odometry(message).position)
    estimates = list(filter(None, estimates))

    def length(points):
        return np.linalg.norm(np.diff(np.array(points)[::25], axis=0), axis=1).sum()

    assert length([e.position for e in estimates]) == pytest.approx(length(wheels), rel=0.03)
    assert abs(math.remainder(estimates[-1].angles[2] - turned, math.tau)) < 0.1


def test_an_unmeasured_sideways_speed_does_not_blow_up_a_differential_base_s_pose():
    unused = np.array([1e-3, 1e6, 1e6, 1e6, 1e6, 1e-3])
    samples = [
        (t, "odom", odometry(t, velocity=(0.3,), variance=unused)) for t in np.arange(1, 3, 0.05)
    ]
    assert fuse(fusion_of(), samples).pose_covariance[7] < 0.01


def variance(covariance, axis):
    return covariance.reshape(6, 6)[axis, axis]


def test_an_odometry_s_pose_is_fused_on_request():
    fusion = fusion_of(ekf_odom_topics=["wheels"], ekf_fuse_odom_pose=True)
    samples = [(t, "wheels", odometry(t, (3.0 + 0.01 * t, 4.0, 1.0))) for t in (1, 2)]
    estimate = fuse(fusion, samples)
    assert [*estimate.position[:2], estimate.angles[2]] == pytest.approx([3.02, 4, 1], abs=1e-3)


@pytest.mark.parametrize("fused, heading", [(True, 1.2), (False, 0.0)])
def test_an_imu_s_heading_is_fused_on_request(fused, heading):
    message = imu(1.01, 0.0)
    message.orientation.z, message.orientation.w = math.sin(0.6), math.cos(0.6)
    fusion = fusion_of(ekf_imu_topics=["imu"], ekf_fuse_imu_heading=fused)
    estimate = fuse(fusion, [(1, "odom", odometry(1)), (1.01, "imu", message)])
    assert estimate.angles[2] == pytest.approx(heading, abs=1e-3)


def test_a_pose_without_covariance_gets_the_configured_deviations():
    deviations = {"ekf_position_deviation": 0.3, "ekf_heading_deviation": 0.2}
    fusion = fusion_of(ekf_pose_topics=["pose"], **deviations)
    estimate = fuse(fusion, [(1, "pose", stamped("geometry_msgs/PoseStamped", 1, "map"))])
    assert variance(estimate.pose_covariance, 0) == pytest.approx(0.3**2, rel=1e-3)
    assert variance(estimate.pose_covariance, 5) == pytest.approx(0.2**2, rel=1e-3)


def test_an_unmeasured_twist_wanders_by_the_configured_noise():
    def after_a_tenth_of_a_second(unused_axes, axis):
        spread = np.full(6, 1e-8)
        spread[unused_axes] = 1e6
        samples = [odometry(1, variance=1e-8), odometry(1.1, variance=spread)]
        fusion = fusion_of(ekf_speed_noise=2.0, ekf_turn_noise=3.0, ekf_imu_topics=["imu"])
        estimate = fuse(fusion, [(1, "odom", samples[0]), (1.1, "odom", samples[1])])
        return variance(estimate.twist_covariance, axis)

    assert after_a_tenth_of_a_second([0, 1], 0) == pytest.approx(2.0**2 * 0.1, rel=1e-3)
    assert after_a_tenth_of_a_second([5], 5) == pytest.approx(3.0**2 * 0.1, rel=1e-3)


@pytest.mark.parametrize("history, lost", [(0.1, 2), (0.5, 0)])
def test_ekf_history_sets_how_late_a_message_may_be(history, lost):
    fusion = fusion_of(ekf_history=history)
    fuse(fusion, [(2, "odom", odometry(2)), (2.1, "odom", odometry(1.7))])
    assert sum(n for kind, n in fusion.counters.items() if "too late" in kind) == lost


def test_without_the_outlier_gate_a_spike_goes_through():
    samples = [(t, "odom", odometry(t, velocity=(v,))) for t, v in ((1, 0.0), (1.02, 3.0))]
    assert fuse(fusion_of(), samples).linear[0] == 0
    assert fuse(fusion_of(outlier_gate=0), samples).linear[0] > 2.9


@pytest.mark.parametrize("world_frame", ["", "map"])
def test_the_estimate_has_the_origin_of_the_frame_that_it_names(world_frame):
    fusion = fusion_of(world_frame=world_frame, base_frame="base_link", ekf_imu_topics=["imu"])
    estimate = fuse(
        fusion, [(1, "imu", imu(1, 0.0)), (1.1, "odom", odometry(1.1, (4.0, 2.0, 1.0)))]
    )
    assert estimate.frame == "odom"
    assert [*estimate.position[:2], estimate.angles[2]] == pytest.approx([4, 2, 1])


def test_a_pose_that_an_imu_has_turned_gets_a_frame_of_its_own():
    fusion = fusion_of(ekf_imu_topics=["imu"], ekf_fuse_imu_heading=True)
    assert fuse(fusion, [(1, "odom", odometry(1))]).frame == "odom_ekf"


@pytest.mark.parametrize("huge", [1e3, 1e6])
def test_the_heading_follows_the_wheels_whose_turn_variance_only_means_unknown(huge):
    variances = [1e-3, 1e-3, 1e6, 1e6, 1e6, huge]
    samples = [
        (t, "odom", odometry(t, velocity=(0.0, float(t > 2)), variance=variances))
        for t in np.arange(1, 3.01, 0.02)
    ]
    assert fuse(fusion_of(), samples).angles[2] == pytest.approx(1.0, abs=0.05)


def test_no_estimate_is_newer_than_the_message_s_arrival():
    fusion = fusion_of()
    assert fusion.on_message(SECOND, "odom", odometry(1.3)).stamp == SECOND
    assert "the clock of odom is 0.30 s ahead" in fusion.problems(SECOND)[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("entries", [[7], [1], [1, 6], [35]])
def test_a_covariance_that_would_overflow_is_left_out(entries):
    fusion = fusion_of()
    message = odometry(1.0, velocity=(0.5,))
    message.twist.covariance[entries] = -1.2e308

    assert fusion.on_message(SECOND, "odom", message) is None

    assert "not positive definite" in fusion.faults["odom"]
    estimate = fuse(fusion, [(1.1, "odom", odometry(1.1, velocity=(0.5,)))])
    assert estimate.linear[0] == pytest.approx(0.5, abs=1e-3)
