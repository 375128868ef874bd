import numpy as np
import pytest

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.core.result import Status

from support.swarms import estimate_at, pair_filter


@pytest.mark.parametrize("solver", ["auto", "daqp"])
def test_bad_arguments_are_named(solver):
    swarm_filter = pair_filter(solver=solver)
    good = estimate_at(swarm_filter, [[0, 0], [100, 0]])
    nominal = np.zeros((2, 2))
    lopsided = np.array([np.eye(2), [[1.0, 0.5], [0.0, 1.0]]])
    indefinite = np.array([np.eye(2), [[1.0, 2.0], [2.0, 1.0]]])
    for estimate, command, message in [
        (good, np.zeros((3, 2)), "nominal must have shape"),
        (good, nominal + np.inf, "nominal contains NaN"),
        (good, "fast", "nominal must be an array"),
        (good._replace(state=good.state * np.nan), nominal, "state contains NaN"),
        (good._replace(state=good.state * 1e200), nominal, "state has a value beyond"),
        (good._replace(covariance=-good.covariance), nominal, "covariance of agent 0 is not pos"),
        (good._replace(covariance=lopsided), nominal, "covariance of agent 1 is not symmetric"),
        (good._replace(diffusion=indefinite), nominal, "diffusion of agent 1 is not positive"),
        (good._replace(gain=good.gain[:1]), nominal, "gain must have shape"),
    ]:
        with pytest.raises(InputError, match=message):
            swarm_filter.filter(estimate, command)
    assert swarm_filter.filter(good, nominal.astype(np.float32)).status is Status.PASSED
