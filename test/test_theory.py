"""The claims of docs/theory.md and docs/risk.md that span several parts, through the public API.

The tests of each part hold the rest: `control_affine/filter` the rows and the rules for γ,
`swarm/filter` the curvature and the shares of a row, and `cli` the verdicts.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy.stats import norm

import stoch_cbf_ros as sc

from support.control_affine import POINT
from support.paths import ROOT
from support.swarms import LIMIT, SETTINGS, estimate_at, pair_filter

WALL = sc.HalfPlane([1], 0)
CART = sc.double_integrator(1, 0.1, 0.3)
PRESSING = sc.System(
    CART, [WALL], sc.position_sensor(CART, 0.02), rate=10, start=[2, 0], planner=lambda _: -1e3
)


def settled(system):
    """Return the estimate of a robot at rest at its start, once its EKF has settled."""
    ekf = sc.Ekf(system.model, system.sensor, *system.initial(), rate=system.rate)
    for _ in range(150):
        ekf.predict([0], 1 / system.rate)
        ekf.update(system.start[:1])
    return ekf.estimate


SETTLED = settled(PRESSING)


def stand_off(estimate=SETTLED, **options):
    return sc.SafetyFilter(PRESSING, **options).filter(estimate, [0]).stand_off


def test_conflicting_rows_are_broken_least_by_their_distances_in_input_space():
    # These ask for u ≥ 4, u ≤ 1 and u ≤ −2. The first is scaled, which must not make it weigh more.
    walls = [sc.HalfPlane([100], 400), sc.HalfPlane([-1], -1), sc.HalfPlane([-1], 2)]
    result = sc.SafetyFilter(sc.System(sc.single_integrator(1), walls)).filter([0], [9])
    assert result.status is sc.Status.INFEASIBLE
    assert result.command == pytest.approx([(4 + 1 - 2) / 3], abs=1e-4)


@pytest.mark.parametrize("gamma", [0.3, "confidence", "lemma"])
def test_only_a_calibrated_gamma_claims_a_risk_over_time(gamma):
    assert "no risk" in sc.SafetyFilter(PRESSING, gamma=gamma).basis
    assert "no risk" not in sc.SafetyFilter(PRESSING).basis


def test_no_margin_serves_for_all_time():
    assert stand_off(horizon=1) < stand_off(horizon=1e3) < stand_off(horizon=1e9)


def test_the_sampled_gain_tends_to_the_paper_s():
    covariance = sc.steady_covariance(np.eye(2, k=1), np.diag([0.1, 0.3]), [[1, 0]], [[0.02]])
    paper = sc.Estimate.from_covariance([0, 0], covariance, PRESSING.sensor)
    sampled = sc.Ekf(CART, PRESSING.sensor, [0, 0], covariance, rate=1e5).estimate
    np.testing.assert_allclose(sampled.gain, paper.gain, rtol=1e-3)
    np.testing.assert_allclose(sampled.diffusion, paper.diffusion, rtol=1e-3)


def test_the_clf_s_trace_has_its_half():
    (x,) = state = [sp.Symbol("x")]
    clf = sc.Lyapunov.symbolic(state, x**2, rate=0, weight=1e6)
    system = sc.System(sc.single_integrator(1, noise=2), [], lyapunov=clf)
    # 2 x u + ½ σ² · 2 ≤ 0
    assert sc.SafetyFilter(system).filter([1], [0]).command == pytest.approx([-2], abs=1e-4)


@pytest.mark.parametrize("gains", [(1, 2), (5, 5)])
def test_the_row_is_the_linear_loop_around_the_stand_off(gains):
    alpha_0, alpha_1 = gains
    h, rate = 2.0, -0.5
    estimate = SETTLED._replace(state=np.array([h, rate]))
    (row,) = sc.SafetyFilter(PRESSING, alpha=gains).rows(estimate)
    tightening = row.gamma * np.linalg.norm([alpha_0, 1] @ estimate.gain)
    m = row.gamma + tightening / (alpha_0 * alpha_1)
    assert row.stand_off == pytest.approx(m)
    assert row.bound == pytest.approx(-(alpha_0 + alpha_1) * rate - alpha_0 * alpha_1 * (h - m))


def test_no_planner_comes_closer_than_one_that_presses():
    generator = np.random.default_rng(0)
    erratic = replace(PRESSING, planner=lambda _: generator.choice([-1e3, 5.0], p=[0.9, 0.1]))
    pressed, other = (
        sc.simulate(system, sc.SafetyFilter(system, alpha=5), 15).states[:, 0]
        for system in (PRESSING, erratic)
    )
    assert (other >= pressed - 1e-9).all()
    assert (other > pressed + 0.1).any()


@pytest.mark.slow
def test_the_pressed_loop_has_the_derived_mean_and_variance():
    safety_filter = sc.SafetyFilter(PRESSING, alpha=5)
    run = sc.simulate(PRESSING, safety_filter, 250)
    clearances = run.states[50:, 0]
    estimates = run.estimates[50:, 0]
    derived = safety_filter.constraints["half-plane"].calibration
    assert clearances.mean() == pytest.approx(run.results[-1].stand_off, rel=0.03)
    assert clearances.var() == pytest.approx(derived.variance, rel=0.15)
    assert abs(np.corrcoef(estimates, clearances - estimates)[0, 1]) < 0.1


def test_an_error_beyond_the_steady_one_widens_the_margin_at_the_union_bound_s_quantile():
    extra = 0.01
    wider = SETTLED._replace(covariance=SETTLED.covariance + np.diag([extra, 0]))
    quantile = norm.isf(0.5 * 0.05 / (60 * PRESSING.rate))
    assert stand_off(wider) ** 2 - stand_off() ** 2 == pytest.approx(quantile**2 * extra)


def test_a_linear_system_closes_no_faster_than_it_can_brake_with_half_its_input():
    system = replace(
        PRESSING, model=sc.double_integrator(1), sensor=None, limits=(-4, 4), start=[100, 0]
    )
    run = sc.simulate(system, sc.SafetyFilter(system, gamma="calibrated"), 12)
    room, velocity = run.states[run.states[:, 0] > 5].T
    speed_limit = np.sqrt(2 * 2 * room - 2**2)
    assert 0.95 < (-velocity / speed_limit).max() < 1.01


def test_an_agent_goes_round_another_on_the_right_and_the_rows_do_not_change():
    turning = pair_filter()
    straight = pair_filter(sidestep=0)
    estimate = estimate_at(turning, [[0, 0], [19.5, 0]])
    eastwards, westwards = turning.filter(estimate, [[9, 0], [-9, 0]]).command
    assert eastwards[1] < 0 < westwards[1]
    np.testing.assert_array_equal(turning.rows(estimate)[1], straight.rows(estimate)[1])


@pytest.mark.parametrize("side", [-1, 1])
def test_an_agent_goes_round_a_disc_on_the_nearer_side(side):
    arena = sc.Arena.create(1, discs=[20, 0, 13])
    commands = [
        each.filter(estimate_at(each, [0, side]), [[9, 0]]).command[0]
        for each in (sc.SwarmFilter(arena, replace(SETTINGS, sidestep=push)) for push in (0, 1))
    ]
    assert side * commands[1][1] > side * commands[0][1] > 0


@pytest.mark.parametrize("side", [-1, 1])
def test_a_decentralised_agent_keeps_right_of_a_disc_whichever_side_is_nearer(side):
    arena = sc.Arena.create(1, discs=[20, 0, 13])
    swarm_filter = sc.SwarmFilter(arena, replace(SETTINGS, decentralized=True))
    assert swarm_filter.filter(estimate_at(swarm_filter, [0, side]), [[9, 0]]).command[0, 1] < 0


@pytest.mark.parametrize("deep_walls, northwards", [(100, LIMIT), (128, 0)])
def test_an_agent_that_must_break_many_rows_weighs_the_128_that_ask_most(deep_walls, northwards):
    pushing_east = [[1, 0, 200 + wall] for wall in range(deep_walls)]
    pushing_north = [[0, 1, 100 + wall] for wall in range(20)]
    arena = sc.Arena.create(1, walls=pushing_north + pushing_east)
    swarm_filter = sc.SwarmFilter(arena, replace(SETTINGS, decentralized=True))
    result = swarm_filter.filter(estimate_at(swarm_filter, [0, 0]), [[0, 0]])
    assert result.status is sc.Status.INFEASIBLE
    assert result.command[0] == pytest.approx([LIMIT, northwards], abs=1e-3)


def test_a_swarm_s_calibrated_rcbf_adds_a_push_of_at_most_a_quarter_of_the_limit():
    arena = sc.Arena.create(1, walls=[1, 0, 0])
    filters = [sc.SwarmFilter(arena, replace(SETTINGS, condition=c)) for c in ("zcbf", "rcbf")]
    estimates = [estimate_at(filters[0], [clearance, 0]) for clearance in np.arange(0, 9, 0.05)]
    zcbf, rcbf = (np.array([each.rows(at)[1][0, -1] for at in estimates]) for each in filters)
    assert (rcbf >= zcbf - 1e-9).all()
    assert rcbf[rcbf > zcbf + 1e-9].max() == pytest.approx(LIMIT / 4)


def test_with_numeric_functions_the_confidence_radius_counts_all_states():
    numeric_wall = sc.NumericBarrier(
        lambda x: x[0], lambda _: [1, 0], lambda _: np.zeros((2, 2)), lipschitz=1
    )
    system = sc.System(POINT, [WALL, numeric_wall], sc.state_sensor(POINT, 1))
    estimate = sc.Estimate.from_covariance([9, 0], np.eye(2), system.sensor)
    gammas = [row.gamma for row in sc.SafetyFilter(system, gamma="confidence").rows(estimate)]
    assert gammas == pytest.approx([sc.confidence_gamma(states, 1, 0.05) for states in (1, 2)])


def test_a_known_state_has_no_innovations_to_contradict_its_noise():
    wild = sc.System(sc.single_integrator(2, noise=5), [])
    run = sc.simulate(wild, sc.SafetyFilter(sc.System(POINT, [])), 1)
    assert not any(result.lapses for result in run.results)


def test_a_delay_that_is_longer_than_configured_breaks_the_risk():
    run = sc.simulate(PRESSING, sc.SafetyFilter(PRESSING, alpha=2), 10, command_delay=0.5)
    assert run.min_clearance < 0
    assert not any(result.lapses for result in run.results)


def test_controllers_meet_the_same_noise():
    far_from_the_wall = {"starts": [900, 0], "goals": [900, 0], "horizon": 1}
    config = sc.load_config("wall.yaml", far_from_the_wall)
    filtered, alone = (sc.evaluate(config, [3], name) for name in ("configured", "planner"))
    assert filtered.outcomes[0].min_clearance == alone.outcomes[0].min_clearance < math.inf


def test_every_scenario_states_the_same_risk():
    assert {sc.load_config(path).risk for path in (ROOT / "config").glob("*.yaml")} == {0.05}
