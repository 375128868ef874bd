"""What a node says as it starts."""

import numba
import pytest

from stoch_cbf_ros.nodes.start_up import compiling_announced


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_compiling_is_announced_once_and_only_if_it_happens():
    double = numba.njit(lambda value: 2 * value)
    lines = []
    with compiling_announced(lines.append):
        double(1)
        double(1.0)
    with compiling_announced(lines.append):
        double(2)
    [line] = lines
    assert line.startswith("Compiling")
