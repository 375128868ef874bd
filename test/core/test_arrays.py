"""Checks on arrays that come from a caller."""

import math

import numpy as np
import pytest

from stoch_cbf_ros.core.arrays import finite, positive_semidefinite, shaped
from stoch_cbf_ros.core.errors import InputError


def test_any_array_becomes_one_that_kernels_take():
    read_only_integers = np.broadcast_to(np.arange(2), (3, 2))
    array = shaped("state", read_only_integers, (-1, 2))
    assert array.dtype == np.float64
    assert array.flags.c_contiguous and array.flags.writeable
    assert array.tolist() == [[0, 1]] * 3


@pytest.mark.parametrize(
    "value, message",
    [
        ([["a", "b"]], "must be an array of numbers"),
        ([1, 2], r"must have shape \(any, 2\); got \(2,\)"),
        ([[1, 2, 3]], r"must have shape \(any, 2\); got \(1, 3\)"),
        ([[1, math.nan]], "contains NaN or infinity"),
        ([[1, math.inf]], "contains NaN or infinity"),
    ],
)
def test_errors_name_the_argument(value, message):
    with pytest.raises(InputError, match=f"state {message}"):
        finite("state", value, (-1, 2))


@pytest.mark.parametrize(
    "matrix, message",
    [([[1, 0.5], [0, 1]], "not symmetric"), ([[1, 2], [2, 1]], "not positive semi-definite")],
)
def test_what_is_no_covariance_is_refused(matrix, message):
    with pytest.raises(InputError, match=message):
        positive_semidefinite("covariance", matrix, 2)
