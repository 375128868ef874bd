"""When an input is fresh."""

import pytest

from stoch_cbf_ros.core.clock import nanoseconds, staleness

NOW = nanoseconds(100.0)
TIMEOUT = nanoseconds(0.5)


@pytest.mark.parametrize(
    "stamp, problem",
    [
        (None, "no scan received yet"),
        (NOW - TIMEOUT - 1, "scan is stale: 0.50 s old"),
        (NOW - TIMEOUT, ""),
        (NOW + TIMEOUT, ""),
        (NOW + TIMEOUT + 1, "scan is stamped 0.50 s ahead; check use_sim_time"),
    ],
)
def test_a_stamp_is_fresh_within_the_timeout_on_either_side(stamp, problem):
    assert staleness("scan", stamp, NOW, TIMEOUT) == problem
