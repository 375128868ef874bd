"""The simulator's node, commanded by the test in place of a filter."""

import math

import pytest

pytest.importorskip("rclpy", reason="ROS is not installed")
pytest.importorskip("stoch_cbf_msgs", reason="the messages are not built")

from stoch_cbf_msgs.msg import Command, GroundTruth

from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.nodes.stamps import set_stamp

PUSH = [7.0, 7.0, 7.0, 7.0]  # for two agents in a plane [m/s²]
TICK = 20_000_000  # [ns]


class Simulation:
    """Two simulated agents, with the commands that drove them and their true states."""

    def __init__(self, ros, **parameters):
        self.applied = ros.listen(Command, "applied_command")
        self.truths = ros.listen(GroundTruth, "ground_truth")
        self._commands = ros.node.create_publisher(Command, "safe_command", 10)
        self.node = ros.host("simulator_node", "swarm.yaml", agents=2, **parameters)

    def send(self, values, stamp=0, halt=False):
        command = Command(agents=2, values=values, halt=halt)
        set_stamp(command.header, stamp)
        self._commands.publish(command)

    def steps(self):
        """Return the command that drove each step so far."""
        by_stamp = {stamp_of(command.header): list(command.values) for command in self.applied}
        return [values for stamp, values in by_stamp.items() if stamp > 0]


def test_it_repeats_the_start_until_the_first_command(ros):
    simulation = Simulation(ros)
    ros.until(lambda: len(simulation.truths) >= 2)
    assert {stamp_of(truth.header) for truth in simulation.truths} == {0}


def test_a_command_is_obeyed_until_its_timeout(ros):
    simulation = Simulation(ros, command_timeout=0.05)
    simulation.send(PUSH)
    ros.until(lambda: len(simulation.steps()) >= 5)
    assert [step == PUSH for step in simulation.steps()[:5]] == [True, True, True, False, False]


@pytest.mark.parametrize(
    "values, halt", [(PUSH, True), ([math.nan, *PUSH[1:]], False)], ids=["halt", "NaN"]
)
def test_an_unusable_command_leaves_the_agents_to_their_own_brakes(ros, values, halt):
    simulation = Simulation(ros)
    simulation.send(values, halt=halt)
    first_step = ros.until(simulation.steps)[0]
    assert first_step == [0.0] * 4  # they start at rest


def test_in_lockstep_only_the_answer_to_the_current_tick_counts(ros):
    simulation = Simulation(ros, lockstep=True)
    simulation.send([1.0] * 4, stamp=TICK)
    simulation.send([2.0] * 4, halt=True)
    simulation.send([3.0] * 3)
    simulation.send(PUSH)
    assert ros.until(simulation.steps) == [PUSH]


def test_in_lockstep_a_halt_answers_its_tick_with_the_agents_own_brakes(ros):
    simulation = Simulation(ros, lockstep=True, velocity_noise=0.0)
    simulation.send(PUSH)
    simulation.send(PUSH, stamp=TICK, halt=True)
    ros.until(lambda: len(simulation.steps()) == 2)
    assert max(simulation.steps()[1]) < 0


@pytest.mark.parametrize("wall_x, exit_status", [(-200.0, 0), (0.0, 1)])
def test_the_exit_status_tells_of_a_violation(ros, wall_x, exit_status):
    wall = [1.0, 0.0, wall_x]  # one agent starts at x = -150
    simulation = Simulation(ros, walls=wall, horizon=0.1, wait_for_filter=False)
    ros.until(lambda: simulation.node.exit_status is not None)
    assert simulation.node.exit_status == exit_status
