"""The filter under a lifecycle manager, and with parameters that change while it runs."""

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from support.ros_bench import Bench


def change_state(ros, label):
    transition = Transition(label=label)
    return ros.call(ChangeState, "safety_filter_node/change_state", transition=transition).success


def set_parameter(ros, name, value):
    parameters = [Parameter(name, value=value).to_parameter_msg()]
    response = ros.call(SetParameters, "safety_filter_node/set_parameters", parameters=parameters)
    return response.results[0]


def test_commands_go_out_only_while_it_is_active(ros):
    bench = Bench(ros)
    ros.host("safety_filter_node", autostart=False)
    assert change_state(ros, "configure")
    # "idle" says that the sensors are heard, and that nothing went out since the last report.
    bench.until_diagnosed("idle")
    assert not bench.outputs

    for _ in range(2):
        assert change_state(ros, "activate")
        bench.until_speed(0.2)
        assert change_state(ros, "deactivate")
        bench.until_diagnosed("idle")
        assert bench.outputs[-1].linear.x == 0
        assert change_state(ros, "cleanup")
        assert change_state(ros, "configure")
    assert change_state(ros, "activate")
    bench.until_speed(0.2)


def test_cleanup_leaves_nothing_of_the_role_behind(ros):
    node = ros.host("safety_filter_node", autostart=False)
    before = {*node.timers, *node.subscriptions, *node.publishers}
    assert change_state(ros, "configure")
    assert change_state(ros, "cleanup")
    assert {*node.timers, *node.subscriptions, *node.publishers} == before


def test_a_shutdown_while_active_stops_the_robot(ros):
    bench = Bench(ros)
    ros.host("safety_filter_node")
    bench.until_speed(0.2)
    assert change_state(ros, "shutdown")
    ros.until(lambda: bench.outputs[-1].linear.x == 0)
    ros.until(lambda: bench.statuses and bench.statuses[-1].reason == "the filter is shutting down")


def test_a_live_parameter_takes_effect_and_a_bad_change_is_refused(ros):
    bench = Bench(ros)
    ros.host("safety_filter_node")
    bench.until_speed(0.2)

    assert set_parameter(ros, "max_speed", 0.1).successful
    bench.until_speed(0.1)

    negative = set_parameter(ros, "max_speed", -1)
    assert not negative.successful
    assert "greater than 0" in negative.reason
    assert not set_parameter(ros, "lag", 1.0).successful  # it is not live
    bench.until_speed(0.1)
