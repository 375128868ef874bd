"""The choice of γ for one barrier, and what a calibrated γ adds to its row."""

import numpy as np
import pytest

import stoch_cbf_ros as sc

from support.control_affine import POINT, ROBOT, row_of

WALL = sc.HalfPlane([1], 0)
NOISY_CART = sc.double_integrator(1, 0.05, 0.05)


def pressing(model, start, limits=None, rate=50.0):
    """Return a system whose planner drives it at the wall as hard as it can."""
    sensor = sc.position_sensor(model, 0.01)
    return sc.System(model, [WALL], sensor, limits, rate, start=start, planner=lambda _: -50.0)


def lagging(bandwidth):
    """Return a cart whose speed follows the command with this bandwidth [1/s]."""
    return sc.Model.linear([[0, 1], [0, -bandwidth]], [[0], [bandwidth]], sigma=[0.02, 0.3])


@pytest.mark.parametrize(
    "choice, expected",
    [("lemma", sc.lemma_gamma(4, 0.09, 0.05)), ("confidence", sc.confidence_gamma(2, 0.09, 0.05))],
)
def test_gamma_follows_the_largest_variance(choice, expected):
    """The lemma counts all four states; the confidence radius only the two in the chain."""
    sensor = sc.state_sensor(ROBOT, 1)
    estimate = sc.Estimate.from_covariance([9, 0, 0, 0], np.diag([0.01, 0.09, 0.04, 0]), sensor)
    assert row_of(ROBOT, WALL, estimate, sensor, gamma=choice).gamma == pytest.approx(expected)


def test_the_rcbf_recovers_with_the_zcbf_row():
    result = sc.SafetyFilter(sc.System(POINT, [WALL]), "rcbf").filter([-2, 0], [0, 0])
    assert result.command == pytest.approx([2, 0])
    assert "ZCBF row recovers" in result.reason


def test_a_calibrated_rcbf_is_never_weaker_than_the_zcbf():
    for position in (0.5, 5.0, 50.0):
        zcbf = row_of(NOISY_CART, WALL, [position, 0], gamma="calibrated", condition="zcbf")
        rcbf = row_of(NOISY_CART, WALL, [position, 0], gamma="calibrated", condition="rcbf")
        assert rcbf.bound >= zcbf.bound


def test_the_barriers_share_a_calibrated_risk():
    two_walls = sc.System(NOISY_CART, [sc.Polytope.box([0], [100])])
    shared, _ = sc.SafetyFilter(two_walls, gamma="calibrated", risk=0.1).rows([9, 0])
    alone = row_of(NOISY_CART, WALL, [9, 0], gamma="calibrated", risk=0.05)
    assert shared.stand_off == alone.stand_off


def test_a_flat_barrier_s_own_uncertainty_gets_its_share_of_the_risk_over_all_ticks():
    class UncertainWall(sc.HalfPlane):
        def own_uncertainty(self, time, risk):
            return sc.confidence_gamma(1, 1.0, risk)

    options = {"gamma": "calibrated", "horizon": 10}
    uncertain = row_of(NOISY_CART, UncertainWall([1], 0), [9, 0], risk=0.1, **options)
    known = row_of(NOISY_CART, WALL, [9, 0], risk=0.05, **options)
    assert uncertain.stand_off >= known.stand_off + sc.confidence_gamma(1, 1.0, 0.05 / 500)


def test_a_calibrated_filter_brakes_in_time():
    system = pressing(NOISY_CART, start=[60, 0], limits=(-2, 2))
    run = sc.simulate(system, sc.SafetyFilter(system), duration=25)
    assert run.min_clearance > 0
    assert not any(result.lapses for result in run.results)


def test_a_calibrated_filter_flags_a_start_inside_its_stand_off():
    system = pressing(NOISY_CART, start=[0.07, 0])
    first = sc.simulate(system, sc.SafetyFilter(system), duration=0.1).results[0]
    assert sc.Lapse.START_OUTSIDE in first.lapses
    assert "h0 = -" in first.reason


def test_a_calibrated_start_must_keep_the_tightening_too():
    sensor = sc.position_sensor(NOISY_CART, 0.01)
    estimate = sc.Estimate.from_covariance([9, 0], 0.001 * np.eye(2), sensor)
    row = row_of(NOISY_CART, WALL, estimate, sensor)
    assert row.start[0] == pytest.approx(row.margin - row.stand_off)
    assert row.start[0] < row.chain[0]


@pytest.mark.slow
def test_a_plant_with_its_own_dynamics_keeps_the_calibrated_risk():
    system = pressing(lagging(2), start=[2, 0], rate=20)
    safety_filter = sc.SafetyFilter(system, risk=0.05, horizon=10, alpha=[1, 3])
    runs = [sc.simulate(system, safety_filter, 10, seed) for seed in range(40)]
    assert sum(run.min_clearance < 0 for run in runs) <= 0.05 * len(runs)


def test_calibration_refuses_a_plant_that_overshoots_as_it_is_sampled():
    with pytest.raises(sc.InputError, match="overshoot"):
        sc.SafetyFilter(pressing(lagging(30), start=[2, 0], rate=10), alpha=2)


@pytest.mark.parametrize(
    "bandwidth, alpha, reason", [(30, 2, "a rate of 30 1/s"), (1, 6, "overshoot")]
)
def test_calibration_refuses_a_curved_barrier_if_the_ticks_are_too_long(bandwidth, alpha, reason):
    system = sc.System(lagging(bandwidth), [sc.KeepOutBall([0], 1)], rate=10)
    with pytest.raises(sc.InputError, match=f"'ball': .*{reason}.*stoch-cbf calibrate"):
        sc.SafetyFilter(system, gamma="calibrated", alpha=alpha)


@pytest.mark.parametrize("class_k", ["cubic", "sqrt", "tanh"])
def test_a_calibrated_row_is_never_weaker_than_the_linear_one(class_k):
    linear, shaped = (
        np.array(
            [
                row_of(NOISY_CART, WALL, [at, 0], gamma="calibrated", class_k=name).bound
                for at in (-5, 0, 0.5, 5)
            ]
        )
        for name in ("linear", class_k)
    )
    assert (shaped >= linear - 1e-12).all()
    assert (shaped > linear + 0.01).any()
