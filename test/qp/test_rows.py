import numpy as np
import pytest

from stoch_cbf_ros.qp.rows import Rows, meets_rows


@pytest.mark.parametrize(
    "value, met", [(1.0, True), (1.0 - 1e-8, True), (1.0 - 1e-6, False), (np.nan, False)]
)
def test_a_row_is_met_up_to_rounding_and_never_by_nan(value, met):
    rows = Rows.from_dense(np.eye(2), np.array([-1.0, 1.0]))
    assert meets_rows(np.array([0.0, value]), *rows, 2) == met
