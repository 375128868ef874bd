"""The EKF's node, fed by the test in place of a robot."""

import math

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from stoch_cbf_msgs.msg import Command, Estimate, Measurement

from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.nodes.stamps import set_stamp

TICK = 20_000_000  # [ns]


def publish(publisher, tick, values):
    message = publisher.msg_type(agents=1, values=values)
    set_stamp(message.header, tick * TICK)
    publisher.publish(message)


def test_bad_messages_are_ignored_and_the_estimates_go_on(ros, capfd):
    estimates = ros.listen(Estimate, "estimate")
    commands = ros.node.create_publisher(Command, "applied_command", 10)
    measurements = ros.node.create_publisher(Measurement, "measurement", 10)
    ros.host("ekf_node", "swarm.yaml", agents=1, lockstep=True, start_known=False)
    for tick, command in enumerate([[0.0, 0.0], [math.nan, 0.0], [0.0, 0.0]]):
        publish(commands, tick, command)
        publish(measurements, tick, [0.0] * 3)  # one value short
        publish(measurements, tick, [0.0] * 4)

    ros.until(lambda: estimates and stamp_of(estimates[-1].header) == 2 * TICK)
    assert [stamp_of(estimate.header) for estimate in estimates] == [0, TICK, 2 * TICK]
    assert all(math.isfinite(value) for estimate in estimates for value in estimate.state)
    assert "ignored a message" in capfd.readouterr().err


def test_a_missing_command_holds_the_estimate_back_by_a_tick_and_widens_it(ros):
    estimates = ros.listen(Estimate, "estimate")
    commands = ros.node.create_publisher(Command, "applied_command", 10)
    measurements = ros.node.create_publisher(Measurement, "measurement", 10)
    ros.host("ekf_node", "swarm.yaml", agents=1, lockstep=True, velocity_noise=0.0)
    for tick in (0, 1):
        publish(commands, tick, [0.0, 0.0])
    for tick in range(4):
        publish(measurements, tick, [math.nan] * 4)

    ros.until(lambda: len(estimates) == 3)
    velocity_variances = [estimate.covariance[3] for estimate in estimates]
    assert velocity_variances == pytest.approx([0, 0, (30 * 0.02) ** 2])
