"""Every argument of a filter has its effect, or gets a warning."""

from dataclasses import replace

import numpy as np
import pytest

import stoch_cbf_ros as sc

from support.control_affine import POINT

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

WALKER = sc.System(sc.single_integrator(1, 0.1), [sc.HalfPlane([1], 0)])
SENSED = replace(WALKER, sensor=sc.state_sensor(WALKER.model, 0.1))


def stand_off(system, **options):
    return sc.SafetyFilter(system, **options).filter([9], [0]).stand_off


@pytest.mark.parametrize("given", [{"risk": 0.01}, {"horizon": 30}])
def test_a_known_state_is_calibrated_once_a_risk_is_stated(given):
    assert stand_off(WALKER) == 0
    assert stand_off(WALKER, **given) == stand_off(WALKER, gamma="calibrated", **given) > 0


def test_a_known_state_that_cannot_be_calibrated_says_so():
    system = replace(WALKER, barriers=[sc.KeepOutBall([0], 1)])
    with pytest.warns(UserWarning, match="no risk is kept.*stoch-cbf calibrate"):
        assert "no risk is derived" in sc.SafetyFilter(system, risk=0.01).basis
    with pytest.raises(sc.InputError, match="no derived bound"):
        sc.SafetyFilter(system, gamma="calibrated")


@pytest.mark.parametrize(
    "system, options, unused",
    [
        (SENSED, {"gamma": 0.5, "risk": 0.01}, "risk"),
        (WALKER, {"gamma": "confidence", "risk": 0.01}, "risk"),
        (SENSED, {"gamma": "lemma", "risk": 0.01, "horizon": 5}, "horizon"),
        (SENSED, {"alpha": [1, 2]}, "alpha"),
    ],
)
def test_an_argument_without_effect_gets_a_warning_at_the_user_s_line(system, options, unused):
    with pytest.warns(UserWarning, match=f"^{unused} has") as said:
        sc.SafetyFilter(system, **options)
    assert [warning.filename for warning in said] == [__file__]


def test_an_estimate_for_a_system_without_a_sensor_gets_a_warning():
    estimate = sc.Estimate.from_covariance([9], [[1.0]], SENSED.sensor)
    with pytest.warns(UserWarning, match="no sensor"):
        sc.SafetyFilter(WALKER).filter(estimate, [0])


def test_names_that_collide_drop_no_barrier():
    names = ["a", "a", "a 1", "a 0", "a 0"]
    walls = [sc.HalfPlane([1, 0], offset, name=name) for offset, name in enumerate(names)]
    rows = sc.SafetyFilter(sc.System(POINT, walls)).rows([9, 0])
    assert [row.margin for row in rows] == [9, 8, 7, 6, 5]
    assert rows[2].name == "a 1"


def test_a_barrier_that_is_added_later_counts_and_takes_its_share_of_the_risk():
    barriers = [sc.HalfPlane([1], 0)]
    system = replace(WALKER, barriers=barriers)
    safety_filter = sc.SafetyFilter(system, risk=0.02)
    safety_filter.filter([9], [0])

    barriers.append(sc.HalfPlane([-1], -9.1, name="late"))
    result = safety_filter.filter([9], [5])
    assert result.binding == ["late"]
    assert result.stand_off == pytest.approx(stand_off(WALKER, risk=0.01))
    assert sc.Lapse.START_OUTSIDE in result.lapses

    barriers.pop()
    assert safety_filter.filter([9], [5]).status is sc.Status.PASSED


def test_a_later_barrier_that_cannot_be_served_is_refused_in_every_call():
    system = replace(WALKER, barriers=[])
    safety_filter = sc.SafetyFilter(system, risk=0.02)
    system.barriers.append(sc.KeepOutBall([0], 1))
    for _ in range(2):
        with pytest.raises(sc.InputError, match="no derived bound"):
            safety_filter.filter([9], [0])


def test_a_wall_that_is_moved_later_is_followed():
    wall = sc.HalfPlane([1], 0)
    safety_filter = sc.SafetyFilter(replace(WALKER, barriers=[wall]))
    wall.offset = 8.0
    np.testing.assert_allclose(safety_filter.filter([9], [-5]).command, [-1])
