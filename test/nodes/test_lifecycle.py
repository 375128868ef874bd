"""The filter under a lifecycle manager, and with parameters that change while it runs."""

import sys

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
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


def state(ros):
    return ros.call(GetState, "safety_filter_node/get_state").current_state.label


def entities(node):
    return {*node.timers, *node.subscriptions, *node.publishers, *node.services, *node.clients}


def test_cleanup_leaves_nothing_of_the_role_behind(ros):
    node = ros.host("safety_filter_node", autostart=False)
    before = entities(node)
    assert change_state(ros, "configure")
    node.create_service(GetState, "a_service_of_the_role", lambda request, response: response)
    assert change_state(ros, "cleanup")
    assert entities(node) == before


def test_cleanup_keeps_a_clock_that_was_switched_on_meanwhile(ros):
    node = ros.host("safety_filter_node")
    assert set_parameter(ros, "use_sim_time", True).successful
    assert change_state(ros, "deactivate")
    assert change_state(ros, "cleanup")
    assert [each.topic_name for each in node.subscriptions] == [f"{ros.namespace}/clock"]


def test_an_invalid_transition_fails_and_changes_nothing(ros, capfd):
    bench = Bench(ros)
    ros.host("safety_filter_node")
    by_id = [Transition(id=number) for number in (0, Transition.TRANSITION_CONFIGURE, 10, 255)]
    for transition in (*by_id, Transition(label="activate"), Transition(label="fly")):
        response = ros.call(ChangeState, "safety_filter_node/change_state", transition=transition)
        assert not response.success
    assert state(ros) == "active"
    assert "set 'managed: true'" in capfd.readouterr().err
    bench.until_speed(0.2)


def test_a_managed_filter_waits_whatever_autostart_says(ros):
    ros.host("safety_filter_node", managed=True, autostart=True)
    assert state(ros) == "unconfigured"


def test_without_bondpy_a_required_bond_keeps_the_filter_inactive(ros, capfd, monkeypatch):
    monkeypatch.setitem(sys.modules, "bondpy", None)  # Python then finds no such package
    node = ros.host("safety_filter_node", autostart=False, bond=True)
    assert change_state(ros, "configure")
    assert not change_state(ros, "activate")
    assert not node.role.active
    assert "bond needs the ROS package bondpy" in capfd.readouterr().err


@pytest.mark.parametrize("parameters", [{"managed": True}, {"autostart": False, "bond": True}])
def test_each_activation_forms_a_new_bond_and_leaves_nothing_of_the_last(ros, capfd, parameters):
    bondpy = pytest.importorskip("bondpy.bondpy", reason="bondpy is not installed")
    node = ros.host("safety_filter_node", **parameters)
    assert change_state(ros, "configure")
    for _ in range(2):
        assert change_state(ros, "activate")
        manager = bondpy.Bond(ros.node, "bond", "safety_filter_node")
        manager.start()
        ros.until(lambda bond=manager: bond.sister_instance_id)
        assert change_state(ros, "deactivate")
        ros.until(manager.is_broken)
        ros.node.destroy_subscription(manager.sub)
        assert not [each for each in entities(node) if getattr(each, "topic", "") == "bond"]
    assert "More than two locations" not in capfd.readouterr().err


def test_the_start_states_the_file_size_limits_and_topics(ros, capfd):
    ros.host("safety_filter_node", "diff_drive.yaml", remap=["scan:=lidar"], robot_radius=0.4)
    log = capfd.readouterr().err
    for fact in ("diff_drive.yaml", "radius 0.4 m", "max_speed 0.5 m/s", f"{ros.namespace}/lidar"):
        assert fact in log
    assert "only the default" not in log


def test_a_size_that_nobody_gave_draws_a_warning(ros, capfd):
    ros.host("safety_filter_node", autostart=False)
    assert "the size is only the default" in capfd.readouterr().err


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
