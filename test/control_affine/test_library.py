import math
import re
import runpy
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm
from scipy.stats import chi2

import stoch_cbf_ros as sc
from stoch_cbf_ros.control_affine.simulator.plant import ModelPlant

from support.paths import ROOT

POINT, ROBOT, UNICYCLE = (
    sc.single_integrator(2),
    sc.double_integrator(2, 0.1, 0.2),
    sc.unicycle(0.02, 0.05),
)
LANDMARKS = sc.range_bearing_sensor(UNICYCLE, [[3, 1], [-2, 4]], 0.02, 0.01)
BARRIERS = [
    sc.HalfPlane([1, -2], 0.5),
    sc.Polytope([[1, 1], [-1, 3]], [0, 1], indices=[1, 3]),
    sc.KeepOutBall([1, 2], 0.5),
    sc.MovingBall([1, 2], 0.5, [1, 0]),
    sc.StayInBall([0.5, 0, 1], 3),
    sc.SpeedLimit(2, [2, 3]),
    sc.Separation([0, 1], [2, 3], 1),
]


def differences(function, at):
    steps = 1e-6 * np.eye(len(at))
    return np.array([(np.asarray(function(at + s)) - function(at - s)) / 2e-6 for s in steps]).T


@pytest.mark.parametrize("barrier", BARRIERS, ids=lambda barrier: type(barrier).__name__)
def test_barrier_derivatives_match_finite_differences(barrier):
    for at in np.random.default_rng(0).normal(size=(5, 4)):
        _, slope, curvature = barrier.derivatives(at)
        np.testing.assert_allclose(
            slope, differences(lambda x: barrier.derivatives(x)[0], at), atol=1e-7
        )
        np.testing.assert_allclose(
            curvature, differences(lambda x: barrier.derivatives(x)[1], at), atol=1e-6
        )


@pytest.mark.parametrize(
    "model",
    [
        UNICYCLE,
        *(make(d) for make in (sc.single_integrator, sc.double_integrator) for d in (1, 2, 3)),
    ],
)
def test_model_and_sensor_derivatives_match_finite_differences(model):
    generator = np.random.default_rng(0)
    at, command = generator.normal(size=model.states), generator.normal(size=model.inputs)
    np.testing.assert_allclose(
        model.jacobian(at, command), differences(lambda x: model.drift(x, command), at), atol=1e-8
    )
    for sensor in [
        sc.state_sensor(model, 1),
        sc.position_sensor(model, 1),
        *[LANDMARKS] * (model is UNICYCLE),
    ]:
        np.testing.assert_allclose(sensor.jacobian(at), differences(sensor.b, at), atol=1e-8)


@pytest.mark.parametrize("barrier", [part for barrier in BARRIERS for part in barrier.parts()])
def test_shrink_is_the_largest_value_within_gamma_of_the_boundary(barrier):
    generator, edge = np.random.default_rng(0), np.array([0.3, 0.1, 0.9, 1.2])
    for _ in range(30):
        value, slope, _ = barrier.derivatives(edge)
        edge = edge - value * slope / (slope @ slope)
    directions = np.vstack([slope, generator.normal(size=(200, 4))])
    nearby = edge + 0.3 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    assert max(barrier.derivatives(x)[0] for x in nearby) == pytest.approx(barrier.shrink(0.3))


def test_a_moving_ball_is_avoided_and_widened_by_its_uncertainty():
    def command(time=0.0, **ball):
        system = sc.System(POINT, [sc.MovingBall([3, 0], 1, **ball)])
        return sc.SafetyFilter(system).filter([0, 0], [9, 0], time).command[0]

    assert command() == pytest.approx(2)
    assert command(velocity=[-0.5, 0]) == pytest.approx(1.5)
    assert command(time=2, velocity=[-0.5, 0]) == pytest.approx(0.5)
    assert command(covariance=0.04 * np.eye(2)) == pytest.approx(2 - 0.2 * chi2.isf(0.05, 2) ** 0.5)
    assert command(time=4, noise=0.1) < command(time=1, noise=0.1) < 2


def test_the_clf_steers_and_yields_to_safety():
    x = sp.symbols("x y")
    lyapunov = sc.Lyapunov.symbolic(x, (x[0] - 5) ** 2 + x[1] ** 2, rate=1, weight=1e6)
    noisy = sc.single_integrator(2, noise=1.0)
    free = sc.SafetyFilter(sc.System(noisy, [], lyapunov=lyapunov)).filter([0, 0], [0, 0])
    assert free.command == pytest.approx([2.7, 0], abs=1e-4)  # −10 u + ½·4 ≤ −25
    walled = sc.SafetyFilter(sc.System(noisy, [sc.HalfPlane([-1], -1)], lyapunov=lyapunov))
    result = walled.filter([0, 0], [0, 0])
    assert (result.status, result.binding) == (sc.Status.MODIFIED, ["half-plane", "CLF"])
    assert result.command == pytest.approx([1, 0])


@pytest.mark.parametrize(
    "cost", [np.diag([1.0, 3.0]), lambda state: np.diag([1.0, 1.0 + state[0]])]
)
def test_a_quadratic_cost_shapes_the_change(cost):
    system = sc.System(POINT, [sc.HalfPlane([1, 1], 6)], cost=cost)
    assert sc.SafetyFilter(system).filter([2, 0], [0, 0]).command == pytest.approx([3, 1])
    tilted = sc.System(POINT, [], cost=cost, linear_cost=[2, 6])
    assert sc.SafetyFilter(tilted).filter([2, 0], [0, 0]).command == pytest.approx([-1, -1])


def test_a_start_outside_the_chain_s_sets_is_reported():
    safety_filter = sc.SafetyFilter(sc.System(ROBOT, [sc.HalfPlane([1], 0, name="wall")]))
    result = safety_filter.filter([1, 0, -3, 0], [0, 0])
    assert sc.Lapse.START_OUTSIDE in result.lapses and "'wall': h1 = -2" in result.reason
    assert safety_filter.check_start([1, 0, 0, 0]) == []


def test_the_rcbf_recovers_with_the_zcbf_row():
    result = sc.SafetyFilter(sc.System(POINT, [sc.HalfPlane([1], 0)]), "rcbf").filter(
        [-2, 0], [0, 0]
    )
    assert result.command == pytest.approx([2, 0]) and "ZCBF row recovers" in result.reason


def test_a_barrier_that_is_undefined_at_the_state_stops():
    x = sp.symbols("x y")
    result = sc.SafetyFilter(sc.System(POINT, [sc.SymbolicBarrier(x, sp.sqrt(x[0]) - 1)])).filter(
        [-1, 0], [5, 5]
    )
    assert result.status is sc.Status.STOPPED and not result.command.any()


A, B = AB = sp.symbols("a b")
DRIFTER = sc.Model.linear(-np.eye(2), [[1], [0]])
SENSED = sc.System(POINT, [sc.HalfPlane([1], 0)], sc.state_sensor(POINT, 1))


@pytest.mark.parametrize(
    "build, message",
    [
        (
            lambda: sc.SafetyFilter(sc.System(DRIFTER, [sc.HalfPlane([0, 1], 0)])),
            "can never affect",
        ),
        (
            lambda: sc.SafetyFilter(sc.System(DRIFTER, [sc.SymbolicBarrier(AB, 1 - B**2)])),
            "can never affect",
        ),
        (
            lambda: sc.SafetyFilter(
                sc.System(POINT, [sc.SymbolicBarrier(AB, A)], SENSED.sensor), gamma=1
            ),
            "needs lipschitz",
        ),
        (
            lambda: sc.SafetyFilter(sc.System(UNICYCLE, BARRIERS[:1], LANDMARKS)),
            "stoch-cbf calibrate",
        ),
        (lambda: sc.SafetyFilter(sc.System(POINT, [BARRIERS[-1]])), "second must be indices"),
        (lambda: sc.SafetyFilter(SENSED, condition="cbf"), "zcbf, rcbf"),
        (lambda: sc.SafetyFilter(SENSED, gamma=1, class_k=abs), "class_k"),
        (lambda: sc.SafetyFilter(SENSED).filter([0, 0], [0, 0]), "must be an Estimate"),
        (
            lambda: sc.SafetyFilter(sc.System(POINT, [])).filter([0, np.nan], [0, 0]),
            "state contains NaN",
        ),
        (
            lambda: sc.SafetyFilter(sc.System(POINT, [])).filter([0, 0], [0]),
            r"nominal must have shape \(2,\)",
        ),
        (
            lambda: sc.SafetyFilter(sc.System(POINT, [], cost=np.diag([1, 0]))),
            "cost must be positive definite",
        ),
        (
            lambda: sc.Estimate.from_covariance([0, 0], [[1, 2], [2, 1]], SENSED.sensor),
            "covariance is not positive",
        ),
        (lambda: sc.Model.symbolic(AB, [A], [1, 0]), "f must have a row for each of 2"),
        (lambda: sc.Model.symbolic(AB, [A, sp.Symbol("m")], [1, 0]), "f uses m"),
        (lambda: sc.Model.symbolic(AB, [A, "exit()"], [1, 0]), "f must be made of"),
        (lambda: sc.System(POINT, [], limits=(1, -1)), "limits"),
        (lambda: sc.System(POINT, [], LANDMARKS), "sensor has 3 states"),
        (
            lambda: sc.Ekf(ROBOT, sc.position_sensor(ROBOT, 1, [2, 3]), np.zeros(4), np.eye(4)),
            "not detectable",
        ),
    ],
)
def test_errors_name_the_argument(build, message):
    with pytest.raises(sc.InputError, match=message):
        build()


def test_riccati_and_detectability():
    dynamics, identity = np.eye(2, k=1), np.eye(2)
    steady = sc.steady_covariance(dynamics, identity, identity, identity)
    np.testing.assert_allclose(steady, [[1.28719, 0.41421], [0.41421, 0.91018]], atol=1e-5)
    assert sc.is_detectable(dynamics, [[1, 0]]) and not sc.is_detectable(dynamics, [[0, 1]])
    assert sc.is_detectable(np.diag([1, -1]), [[1, 0]])


def test_the_nonlinear_ekf_is_consistent_at_uneven_times_and_across_pi():
    system = sc.System(
        UNICYCLE, [], LANDMARKS, start=[0, 0, 3.0], start_covariance=0.01 * np.eye(3)
    )
    total, runs = 0.0, 40
    for seed in range(runs):
        plant, ekf = ModelPlant(system, seed, 9), sc.Ekf(UNICYCLE, LANDMARKS, *system.initial())
        for ticks in np.random.default_rng(seed).integers(1, 6, 20):
            for _ in range(ticks):
                plant.step(np.array([0.5, 0.4]))
            ekf.predict([0.5, 0.4], ticks * 0.02)
            assert ekf.update(plant.measurement[0])
        error = plant.state.ravel() - ekf.estimate.state
        assert -np.pi <= ekf.estimate.state[2] < 0
        total += error @ np.linalg.solve(ekf.estimate.covariance, error)
    assert chi2.ppf(0.001, 3 * runs) < total < chi2.isf(0.001, 3 * runs)


def test_the_gate_rejects_a_spike_but_follows_a_lasting_jump():
    model = sc.single_integrator(1, 0.01)
    ekf = sc.Ekf(model, sc.state_sensor(model, 0.01), [0], [[1e-4]])
    assert not ekf.update([3.0]) and ekf.update([0.0]) and not ekf.update([np.nan])
    for _ in range(8):
        ekf.update([3.0])
    assert ekf.estimate.state[0] == pytest.approx(3, abs=0.01)


def test_the_general_ekf_and_calibration_equal_the_swarm_s():
    model = sc.double_integrator(1, 1.0, 1.0)
    sensor, noise = sc.state_sensor(model, 1.0), sc.AxisNoise()
    ekf, batched = (
        sc.Ekf(model, sensor, [0, 0], np.zeros((2, 2))),
        sc.SwarmKalman(noise, 0.02, np.zeros((1, 2, 1))),
    )
    for sample in np.random.default_rng(0).normal(size=(30, 2)):
        ekf.predict([1.0], 0.02)
        ekf.update(sample)
        batched.step(0.02, np.ones((1, 1)), sample.reshape(1, 2, 1))
    for ours, theirs in zip(ekf.estimate[:4], batched.estimate[:4], strict=True):
        np.testing.assert_allclose(ours.ravel(), theirs.ravel(), atol=1e-12)
    wall = sc.SafetyFilter(sc.System(model, [sc.HalfPlane([1], -50)], sensor), alpha=2)
    assert wall.filter(ekf.estimate, [0]).stand_off == pytest.approx(6.33, abs=0.005)


def test_state_dependent_noise_is_simulated_in_ito_s_sense():
    x = sp.symbols("x:1")
    system = sc.System(sc.Model.symbolic(x, [0], [1], 0.5 * x[0]), [], start=[1.0], rate=20)
    logarithms = [
        np.log(sc.simulate(system, None, 1.05, seed).states[-1, 0]) for seed in range(150)
    ]
    assert np.mean(logarithms) == pytest.approx(-0.125, abs=0.1)
    assert np.std(logarithms) == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_examples_stay_safe_where_their_planner_alone_does_not(path, capsys):
    system = runpy.run_path(str(path), run_name="__main__")["system"]
    assert float(re.search(r"least clearance (\S+)", capsys.readouterr().out)[1]) > 0
    if system.planner is not None:
        assert sc.simulate(system, None, 10.0).min_clearance < 0


def test_the_library_imports_no_ros():
    code = "import sys; from stoch_cbf_ros import *; assert 'rclpy' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def pressing(model, start, limits=None, rate=50.0, sensor_noise=0.01):
    sensor = sc.position_sensor(model, sensor_noise)
    return sc.System(
        model, [sc.HalfPlane([1], 0)], sensor, limits, rate, start=start, planner=lambda _: -50.0
    )


def test_a_plant_with_its_own_dynamics_is_calibrated_as_it_is_sampled():
    lagging = sc.Model.linear([[0, 1], [0, -30]], [[0], [30]], [0.02, 0.3])
    system = pressing(lagging, [2, 0], rate=10)
    with pytest.raises(sc.InputError, match="overshoot"):
        sc.SafetyFilter(system, alpha=2)
    system = pressing(sc.Model.linear([[0, 1], [0, -2]], [[0], [2]], [0.02, 0.3]), [2, 0], rate=20)
    safety_filter = sc.SafetyFilter(system, risk=0.05, horizon=10, alpha=[1, 3])
    violations = sum(sc.simulate(system, safety_filter, 10, s).min_clearance < 0 for s in range(40))
    assert violations <= 0.05 * 40
    coupled = sc.Model.linear([[0, 1], [0, -1]], [[1], [0]], 0.1)
    with pytest.raises(sc.InputError, match="other states drive it"):
        sc.SafetyFilter(pressing(coupled, [2, 0]))


def test_a_calibrated_filter_brakes_in_time_and_flags_a_start_inside_its_stand_off():
    model = sc.double_integrator(1, 0.05, 0.05)
    far = pressing(model, [60, 0], (-2, 2))
    run = sc.simulate(far, sc.SafetyFilter(far), 25)
    assert run.min_clearance > 0 and not any(result.lapses for result in run.results)
    near = pressing(model, [0.07, 0])
    assert sc.Lapse.START_OUTSIDE in sc.simulate(near, sc.SafetyFilter(near), 0.1).results[0].lapses


def test_a_known_state_that_is_late_gets_a_wider_margin():
    from stoch_cbf_ros.control_affine.pipeline import ModelPipeline

    system = sc.System(sc.single_integrator(1, 0.5), [sc.HalfPlane([1], 0)])
    pipeline = ModelPipeline(sc.SafetyFilter(system, gamma="calibrated"))
    pipeline.on_estimate(0, sc.SwarmEstimate(np.full((1, 1, 1), 9.0), *np.zeros((3, 1, 1, 1))))
    pipeline.on_nominal(0, np.zeros((1, 1)))
    assert pipeline.step(0).stand_off * 1.1 < pipeline.step(200_000_000).stand_off


def test_a_function_that_raises_outside_its_domain_stops():
    root = sc.NumericBarrier(
        lambda x: math.sqrt(x[0] + 1e4) - 1, lambda x: [1, 0], lambda x: np.zeros((2, 2))
    )
    result = sc.SafetyFilter(sc.System(POINT, [root])).filter([-2e4, 0], [5, 5])
    assert result.status is sc.Status.STOPPED and not result.command.any()


def test_a_barrier_that_is_defined_only_near_the_start_is_accepted():
    barrier = sc.SymbolicBarrier(AB, sp.sqrt(4 - (A - 500) ** 2 - B**2) - 1)
    safety_filter = sc.SafetyFilter(sc.System(POINT, [barrier], start=[500, 0]))
    assert safety_filter.filter([501.5, 0], [9, 0]).status is sc.Status.MODIFIED


def test_a_fast_oscillation_is_integrated_accurately():
    dynamics = np.array([[0, 1], [-(160**2), -2.0]])
    model = sc.Model.linear(dynamics, [[0], [1]])
    ekf = sc.Ekf(model, sc.position_sensor(model, 1), [0.01, 0], np.zeros((2, 2)))
    ekf.predict([0], 1.0)
    np.testing.assert_allclose(ekf.estimate.state, expm(dynamics) @ [0.01, 0], rtol=0.03)
