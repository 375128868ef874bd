from dataclasses import replace

import pytest

import stoch_cbf_ros as sc

from support.control_affine import LANDMARKS, POINT


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"limits": (1, -1)}, "limits"),
        ({"sensor": LANDMARKS}, "sensor has 3 states"),
        ({"rate": 0}, "rate must be positive"),
        ({"model": replace(POINT, brake=lambda state: [0])}, r"brake\(x\) must have shape"),
    ],
)
def test_errors_name_the_argument(arguments, message):
    with pytest.raises(sc.InputError, match=message):
        sc.System(**{"model": POINT, "barriers": [], **arguments})
