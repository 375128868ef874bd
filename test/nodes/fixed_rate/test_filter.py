"""The filter's node in the fixed-rate modes, among the other three."""

import signal

import numpy as np
import pytest
from scipy.spatial.distance import pdist

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from stoch_cbf_msgs.msg import Command, Estimate, FilterStatus, GroundTruth

from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.core.result import Lapse
from stoch_cbf_ros.loading import NODES, load_config
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.nodes.stamps import set_stamp

SMALL_SWARM = {"agents": 4, "rate": 20, "horizon": 3000}


def until_passing(ros, statuses):
    ros.until(lambda: statuses and statuses[-1].status == FilterStatus.PASSED)


def test_ten_agents_swap_and_the_result_is_that_of_the_offline_run(ros):
    truths = ros.listen(GroundTruth, "ground_truth")
    statuses = ros.listen(FilterStatus, "filter_status")
    parameters = {"lockstep": True, "use_sim_time": False, "condition": "rcbf", "seed": 2}
    simulator = ros.start("simulator_node", "swarm.yaml", **parameters)
    ros.start("ekf_node", "swarm.yaml", **parameters)
    ros.start("safety_filter_node", "swarm.yaml", **parameters)
    ros.until(lambda: truths)  # time waits for the planner, so a slow discovery misses nothing
    ros.start("planner_node", "swarm.yaml", **parameters)
    ros.until(lambda: truths[-1].finished)

    paths = np.array([np.reshape(truth.state, (10, 2, 2))[:, 0] for truth in truths])
    goals = -paths[0]
    assert len({truth.header.stamp.sec for truth in truths}) == 61
    assert min(pdist(positions).min() for positions in paths) > 10
    assert (np.linalg.norm(paths - goals, axis=2).min(axis=0) < 15).all()
    offline = mode_of(load_config("swarm.yaml", parameters)).run()
    assert truths[-1].min_distance == offline.min_distance

    modified = [status for status in statuses if status.status == FilterStatus.MODIFIED]
    assert modified
    assert all(status.binding and status.solve_time > 0 for status in modified)
    heard = ros.node.get_subscriber_names_and_types_by_node("safety_filter_node", ros.namespace)
    assert {topic.rsplit("/", 1)[1] for topic, _ in heard} == {"estimate", "nominal_command"}
    assert ros.exit_status(simulator) == 0
    assert "10 of 10 arrived" in simulator.output


def test_in_real_time_a_lost_ekf_stops_the_swarm_and_ctrl_c_halts_it(ros):
    statuses = ros.listen(FilterStatus, "filter_status")
    commands = ros.listen(Command, "safe_command")
    ekf = ros.start("ekf_node", "swarm.yaml", **SMALL_SWARM)
    safety_filter = ros.start("safety_filter_node", "swarm.yaml", **SMALL_SWARM)
    ros.host("simulator_node", "swarm.yaml", **SMALL_SWARM)
    ros.host("planner_node", "swarm.yaml", **SMALL_SWARM)
    until_passing(ros, statuses)

    ekf.kill()
    ros.until(lambda: "estimate is stale" in statuses[-1].reason)
    assert statuses[-1].status == FilterStatus.STOPPED
    ros.until(lambda: commands and commands[-1].halt)

    ros.host("ekf_node", "swarm.yaml", **SMALL_SWARM)
    ros.until(lambda: not commands[-1].halt)
    safety_filter.send_signal(signal.SIGINT)
    ros.until(lambda: commands[-1].halt and not any(commands[-1].values))
    assert ros.exit_status(safety_filter) == 0
    assert "Traceback" not in safety_filter.output


def test_it_answers_every_tick_without_input_but_only_while_active(ros):
    commands = ros.listen(Command, "safe_command")
    statuses = ros.listen(FilterStatus, "filter_status")
    reports = ros.listen(DiagnosticArray, "/diagnostics")
    node = ros.host("safety_filter_node", "swarm.yaml", autostart=False, **SMALL_SWARM)
    node.trigger_configure()
    ros.until(lambda: any(ros.namespace in report.status[0].name for report in reports))
    assert not commands

    node.trigger_activate()
    ros.until(lambda: len(commands) >= 3 and statuses)
    assert statuses[-1].status == FilterStatus.STOPPED
    assert all(command.halt for command in commands)


def test_biases_and_observed_noise_reach_the_filter_as_they_do_offline(ros):
    truths = ros.listen(GroundTruth, "ground_truth")
    statuses = ros.listen(FilterStatus, "filter_status")
    noise = {"position_bias": 3.0, "true_process_scale": 2.0, "true_sensor_scale": 2.0}
    parameters = {**noise, "horizon": 6.0, "lockstep": True, "use_sim_time": False}
    for name in NODES:
        ros.host(name, "wall.yaml", **parameters)
    ros.until(lambda: truths and truths[-1].finished)

    config = load_config("wall.yaml", parameters)
    assert truths[-1].min_clearance == mode_of(config).run().min_clearance
    run = mode_of(config.changed(widen_to_noise=False)).start_run()
    unwidened = [run.step()[1].stand_off for _ in range(config.ticks)]
    assert statuses[-1].stand_off == pytest.approx(2 * unwidened[-1], rel=0.1)
    assert Lapse.NOISE_CONTRADICTED.value in statuses[-1].lapses


def test_a_lower_risk_widens_the_stand_off_while_it_runs(ros):
    statuses = ros.listen(FilterStatus, "filter_status")
    parameters = {**SMALL_SWARM, "lockstep": True, "use_sim_time": False}
    nodes = {name: ros.host(name, "swarm.yaml", **parameters) for name in NODES}
    ros.until(lambda: statuses and statuses[-1].header.stamp.sec >= 5)  # the EKF has settled
    before = statuses[-1]

    [result] = nodes["safety_filter_node"].set_parameters([Parameter("risk", value=1e-12)])

    assert result.successful
    ros.until(lambda: stamp_of(statuses[-1].header) > stamp_of(before.header) + 500_000_000)
    assert statuses[-1].stand_off > 1.1 * before.stand_off


@pytest.mark.parametrize("mode", ["swarm", "model"])
def test_a_clock_that_stands_still_halts_the_robots_until_it_moves(ros, mode):
    def publish():
        if is_running:
            set_stamp(estimate.header, stamp_of(estimate.header) + 20_000_000)
        clock.publish(Clock(clock=estimate.header.stamp))
        estimates.publish(estimate)
        nominals.publish(Command(agents=1, values=[0.0] * axes))

    axes = 2 if mode == "swarm" else 1
    options = {"agents": 1} if mode == "swarm" else {"model": "support.control_affine:CART"}
    commands = ros.listen(Command, "safe_command")
    statuses = ros.listen(FilterStatus, "filter_status")
    clock = ros.node.create_publisher(Clock, "/clock", 10)
    estimates = ros.node.create_publisher(Estimate, "estimate", 10)
    nominals = ros.node.create_publisher(Command, "nominal_command", 10)
    zero = [0.0] * 4
    state = [100.0] * axes + [5.0] * axes
    estimate = Estimate(state=state, covariance=zero, gain=zero, diffusion=zero)
    estimate.header.stamp.sec = 10
    ros.host("safety_filter_node", mode=mode, gamma=0.0, use_sim_time=True, **options)
    ros.node.create_timer(0.02, publish)

    for _ in range(2):
        is_running = True
        commands.clear()
        ros.until(lambda: any(not command.halt for command in commands))
        is_running = False
        ros.until(lambda: commands[-1].halt and not any(commands[-1].values))
        ros.until(lambda: "the clock stands still" in statuses[-1].reason)


def test_with_an_unknown_start_it_warns_of_weak_limits_and_ignores_the_layout(ros, capfd):
    parameters = {"start_known": False, "max_acceleration": 1, "layout_radius": 1}
    ros.host("safety_filter_node", "swarm.yaml", **parameters)
    assert "the limits cannot deliver the risk" in capfd.readouterr().err


def test_the_status_of_a_deactivation_says_that_the_risk_lapses(ros):
    statuses = ros.listen(FilterStatus, "filter_status")
    node = ros.host("safety_filter_node", "swarm.yaml", **SMALL_SWARM)
    ros.until(lambda: statuses)
    node.trigger_deactivate()
    ros.until(lambda: "deactivated" in statuses[-1].reason)
    assert statuses[-1].lapses == [Lapse.STOPPED.value]
