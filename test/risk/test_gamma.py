import math

import pytest

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.risk.gamma import basis, check_gamma, confidence_gamma, lemma_gamma


def test_the_lemma_s_formula():
    assert lemma_gamma(states=4, largest_variance=0.25, risk=0.01) == pytest.approx(10)


def test_the_confidence_radius_of_one_state_is_the_normal_quantile():
    radius = confidence_gamma(states=1, largest_variance=4.0, risk=0.05)
    assert radius == pytest.approx(2 * 1.959964)


def test_a_number_claims_no_risk():
    assert "no risk" in basis(0.5)


@pytest.mark.parametrize(
    "gamma, risk, horizon, message",
    [
        (-0.1, 0.05, 60, "gamma must be finite"),
        (math.nan, 0.05, 60, "gamma must be finite"),
        ("guess", 0.05, 60, "one of calibrated"),
        (1.0, 1.0, 60, "risk must lie"),
        (1.0, 0.05, 0, "horizon above 0"),
    ],
)
def test_values_out_of_range_are_refused(gamma, risk, horizon, message):
    with pytest.raises(InputError, match=message):
        check_gamma(gamma, risk, horizon)
