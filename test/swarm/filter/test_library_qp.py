from dataclasses import replace

import numpy as np
import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.swarm.config import SwarmConfig

from support.swarms import SETTINGS, estimate_at, meets_every_row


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


def test_among_many_constraints_those_that_could_bind_are_kept():
    far_discs = [[1000.0, 10.0 * disc, 1.0] for disc in range(500)]
    arena = sc.Arena.create(1, walls=[1, 0, 0], discs=far_discs)
    swarm_filter = sc.SwarmFilter(arena, replace(SETTINGS, solver="daqp"))
    estimate = estimate_at(swarm_filter, [14, 0])
    result = swarm_filter.filter(estimate, [[-30, 0]])
    assert list(result.binding) == ["agent 0 / wall 0"]
    assert meets_every_row(swarm_filter, estimate, result.command)
