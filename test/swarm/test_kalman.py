import numpy as np
import pytest

import stoch_cbf_ros as sc
from stoch_cbf_ros.modes import mode_of


def test_steady_state_is_the_theory_page_s():
    noise = sc.AxisNoise()
    period = 1e-6
    steady = noise.steady_covariance(period)
    np.testing.assert_allclose(steady, [[1.28719, 0.41421], [0.41421, 0.91018]], atol=1e-5)
    estimate = sc.SwarmEstimate.from_covariance(np.zeros((1, 2, 2)), steady, noise, period)
    np.testing.assert_allclose(estimate.gain[0], steady, atol=1e-4)  # K = P, as c = ν = I
    np.testing.assert_allclose(estimate.diffusion[0], steady @ steady, atol=1e-4)


@pytest.mark.parametrize("biases", [(), (2.0, 0.5, 0.3), (2.0, 0.0, np.inf)], ids=str)
def test_batched_filter_equals_filterpy(biases):
    generator = np.random.default_rng(0)
    noise = sc.AxisNoise(0.3, 1.5, 0.7, 2.0, *biases)
    start = generator.normal(size=(4, 2, 3))
    batched = sc.SwarmKalman(noise, 0.02, start, np.eye(2), "batched")
    filterpy = sc.SwarmKalman(noise, 0.02, start, np.eye(2), "filterpy")
    for _ in range(60):
        measurement = generator.normal(size=start.shape)
        measurement[generator.random((4, 2)) < 0.2] = np.nan
        duration = generator.uniform(0, 0.1)
        command = generator.normal(size=(4, 3))
        variances = generator.uniform(0.1, 5, (4, 2))
        ours = batched.step(duration, command, measurement, variances)
        theirs = filterpy.step(duration, command, measurement, variances)
        for our_field, their_field in zip(ours, theirs, strict=True):
            np.testing.assert_allclose(our_field, their_field, atol=1e-10)


@pytest.mark.parametrize("backend", ["batched", "filterpy"])
@pytest.mark.parametrize(
    "name, value",
    [
        ("duration", -0.02),
        ("command", np.full((1, 2), np.nan)),
        ("command", np.zeros((2, 2))),
        ("measurement", np.zeros((1, 2, 3))),
        ("variances", -np.ones((1, 2))),
    ],
)
def test_a_bad_argument_is_named_and_leaves_the_estimate_alone(backend, name, value):
    kalman = sc.SwarmKalman(sc.AxisNoise(), 0.02, np.ones((1, 2, 2)), backend=backend)
    good = {"duration": 0.02, "command": np.zeros((1, 2)), "measurement": np.zeros((1, 2, 2))}
    with pytest.raises(sc.InputError, match=name):
        kalman.step(**{**good, name: value})
    assert (kalman.estimate.state == 1).all()


@pytest.mark.parametrize("name", ["swarm", "wall", "small_robots"])
def test_twice_the_configured_noise_is_flagged_within_two_seconds(name):
    doubled = {"horizon": 3, "true_process_scale": 2, "true_sensor_scale": 2}
    config = sc.load_config(f"{name}.yaml", doubled)
    assert sc.evaluate(config, range(20)).summary()["noise_flag_time_max"] <= 2


def test_excess_process_noise_alone_is_flagged_too():
    run = mode_of(sc.load_config("swarm.yaml", {"true_process_scale": 2})).start_run()
    steps = (run.step() for _ in range(500))
    assert any(sc.Lapse.NOISE_CONTRADICTED in result.lapses for _, result in steps)


def test_a_number_for_the_covariance_is_the_variance_of_both_states():
    kalman = sc.SwarmKalman(sc.AxisNoise(), 0.02, np.zeros((1, 2, 2)), covariance=4.0)
    np.testing.assert_array_equal(kalman.estimate.covariance, [4.0 * np.eye(2)])


@pytest.mark.parametrize(
    "name, value",
    [
        ("period", 0.0),
        ("covariance", -1.0),
        ("covariance", [1.0, 2.0]),
        ("covariance", [np.eye(2), [[1, 5], [5, 1]]]),
    ],
)
def test_an_unusable_start_is_named(name, value):
    arguments = {"period": 0.02, "state": np.zeros((2, 2, 2)), name: value}
    with pytest.raises(sc.InputError, match=name):
        sc.SwarmKalman(sc.AxisNoise(), **arguments)


@pytest.mark.parametrize("variance", [-1.0, np.nan])
def test_an_unusable_command_variance_is_named(variance):
    state = np.zeros((1, 2, 2))
    with pytest.raises(sc.InputError, match="command_variance"):
        sc.SwarmKalman(sc.AxisNoise(), 0.02, state).step(0.02, state[:, 0], state, None, variance)


@pytest.mark.parametrize("biases", [{}, {"position_bias": 3, "velocity_bias": 1, "bias_time": 0.5}])
def test_too_much_noise_scales_the_covariance_and_the_diffusion_and_nothing_else(biases):
    noise = sc.AxisNoise(**biases)
    start = np.zeros((1, 2, 2))
    widening, flagging = (
        sc.SwarmKalman(noise, 0.02, start, widen_to_noise=widens) for widens in (True, False)
    )
    samples = np.random.default_rng(0).normal(0, 3 * np.sqrt(50), (500, 1, 2, 2))
    for sample in samples:
        widened = widening.step(0.02, start[:, 0], sample)
        flagged = flagging.step(0.02, start[:, 0], sample)
    assert widened.noise_contradicted and flagged.noise_contradicted
    np.testing.assert_array_equal(widened.state, flagged.state)
    np.testing.assert_array_equal(widened.gain, flagged.gain)
    np.testing.assert_allclose(flagged.covariance[0], noise.steady_covariance(0.02), rtol=0.02)
    np.testing.assert_allclose(widened.covariance / flagged.covariance, 9, rtol=0.15)
    np.testing.assert_allclose(widened.diffusion / flagged.diffusion, 9, rtol=0.15)


@pytest.mark.parametrize("time", [0.1, 1.0])
def test_a_correlation_is_flagged_unless_it_is_declared(time):
    quarter = np.sqrt(50) / 2
    config = sc.load_config("wall.yaml", {"horizon": 20, "position_sensor_noise": np.sqrt(0.75)})
    declared = config.changed(position_bias=quarter, bias_time=time)
    undeclared = config.changed(undeclared_position_bias=quarter, undeclared_bias_time=time)
    assert sc.evaluate(declared, range(5)).summary()["noise_flagged_runs"] == 0
    assert sc.evaluate(undeclared, range(5)).summary()["noise_flagged_runs"] == 5


def test_the_risk_holds_with_twice_the_noise_only_because_the_margin_widens():
    doubled = {"horizon": 10, "true_process_scale": 2, "true_sensor_scale": 2}
    config = sc.load_config("wall.yaml", doubled)
    assert len(sc.evaluate(config, range(20)).failing_seeds) <= 1
    assert len(sc.evaluate(config.changed(widen_to_noise=False), range(20)).failing_seeds) >= 4


@pytest.mark.parametrize("process", [0.0, 1e-3])
@pytest.mark.parametrize("time", [1e-9, 1.0, np.inf])
@pytest.mark.parametrize("start_known", [True, False])
def test_a_sensor_with_a_bias_and_no_white_noise_gives_usable_estimates(process, time, start_known):
    noises = {"position_noise": process, "velocity_noise": process, "position_sensor_noise": 0}
    changes = {"position_bias": 1, "bias_time": time, "start_known": start_known, "horizon": 2}
    run = mode_of(sc.load_config("wall.yaml", noises | changes)).start_run()
    assert not any(run.step()[1].halt for _ in range(100))
