import numpy as np
import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.swarm.config import SwarmConfig

from support.swarms import crowd, meets_every_row


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
@pytest.mark.parametrize("condition", ["zcbf", "rcbf"])
def test_solvers_give_the_same_command(solver, condition):
    config = SwarmConfig(condition=condition, discs=(0, 60, 5), walls=(0, 1, -160))
    run = mode_of(config).start_run()
    library_filter = sc.SwarmFilter(config.arena(), config.changed(solver=solver).settings())
    modified = 0
    for _ in range(600):
        estimate = run.estimator.update(run.plant.stamp, run.plant.measurement, run.plant.applied)
        nominal, ours = run.step()
        theirs = library_filter.filter(estimate, nominal)
        np.testing.assert_allclose(theirs.command, ours.command, atol=1e-5)
        assert theirs.status is ours.status
        modified += ours.status is sc.Status.MODIFIED
    assert modified > 200


def test_in_a_large_swarm_the_rows_that_are_left_out_are_met_too():
    swarm_filter, estimate, nominal = crowd(0, spacing=40.0, speed=2.0, solver="daqp")
    result = swarm_filter.filter(estimate, 15 * nominal)
    assert result.status is sc.Status.MODIFIED
    assert meets_every_row(swarm_filter, estimate, result.command)
