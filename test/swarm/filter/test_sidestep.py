import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.modes import mode_of

from support.swarms import estimate_at, pair_filter

NO_NOISE = {"true_process_scale": 0, "true_sensor_scale": 0}


@pytest.mark.parametrize("decentralized", [False, True])
@pytest.mark.parametrize("agents, dimensions", [(2, 2), (2, 3), (4, 2), (10, 2)])
def test_a_perfectly_symmetric_encounter_does_not_deadlock(agents, dimensions, decentralized):
    changes = {"agents": agents, "dimensions": dimensions, "decentralized": decentralized}
    outcome = mode_of(sc.load_config("head_on.yaml", {**NO_NOISE, **changes})).run()
    assert outcome.arrived == agents
    assert not outcome.violated


def test_without_the_sidestep_it_does():
    on_one_line = {"layout": "listed", "starts": [-90, 0, 90, 0], "goals": [90, 0, -90, 0]}
    config = sc.load_config("head_on.yaml", {**NO_NOISE, **on_one_line, "sidestep": 0})
    assert mode_of(config).run().arrived == 0


@pytest.mark.parametrize("side", [-1, 1])
def test_an_agent_that_is_sliding_round_another_is_not_turned(side):
    swarm_filter = pair_filter()
    estimate = estimate_at(swarm_filter, [[0, 0], [19, 0]])
    result = swarm_filter.filter(estimate, [[3, 9 * side], [0, 0]])
    assert result.status is sc.Status.MODIFIED
    assert result.command[0, 1] == 9 * side
