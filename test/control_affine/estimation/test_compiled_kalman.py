"""The compiled EKF, against the one on filterpy."""

import numpy as np
import pytest

import stoch_cbf_ros as sc

from support.control_affine import BICYCLE, LANDMARKS, NUMERIC_PENDULUM, PENDULUM, UNICYCLE

CASES = {
    "landmarks": (UNICYCLE, [LANDMARKS], 50),
    "correlated": (PENDULUM, [sc.state_sensor(PENDULUM, [[0.02, 0], [0.01, 0.03]])], 20),
    "two rates": (
        BICYCLE,
        [sc.position_sensor(BICYCLE, 0.1), sc.position_sensor(BICYCLE, 0.01, [2, 3])],
        [5, 50],
    ),
    "biases": (
        BICYCLE,
        [
            sc.position_sensor(BICYCLE, 0.1, bias=0.2, bias_time=[0.5, np.inf]),
            sc.position_sensor(BICYCLE, 0.01, [2, 3], bias=[0, 0.05], bias_time=0.001),
        ],
        [5, 50],
    ),
}


@pytest.mark.parametrize("model, sensors, rate", CASES.values(), ids=CASES)
def test_it_equals_filterpy_through_gaps_spikes_and_jumps(model, sensors, rate):
    generator = np.random.default_rng(0)
    truth = np.ones(model.states)
    fast, plain = (
        sc.Ekf(model, sensors, truth, 0.01 * np.eye(model.states), rate, compiled=wish)
        for wish in (True, False)
    )
    assert fast.compiled and not plain.compiled
    for tick in range(80):
        command = generator.normal(size=model.inputs)
        duration = generator.choice([0.0, 0.02, 0.05, 0.7], p=[0.1, 0.6, 0.25, 0.05])
        doubt = 0.01 * np.eye(model.inputs) if tick % 9 == 0 else None
        for substep in model.substeps(truth, command, duration):
            truth = model.flow(truth, command, substep)
        truth[0] += 5.0 * (tick == 40)
        sensor = sensors[tick % len(sensors)]
        sample = sensor.b(truth) + 0.02 * generator.normal(size=sensor.channels) + 9 * (tick == 20)
        sample[generator.random(sensor.channels) < 0.2] = np.nan
        own_noise = 0.01 * np.eye(sensor.channels) if tick % 7 == 0 else None

        used = []
        for ekf in (fast, plain):
            ekf.predict(command, duration, doubt)
            used.append(ekf.update(sample, own_noise, sensor=sensor))
        assert used[0] is used[1]
        ours, theirs = ([*ekf.estimate, *ekf.innovation, ekf.bias] for ekf in (fast, plain))
        for got, expected in zip(ours, theirs, strict=True):
            np.testing.assert_allclose(got, expected, rtol=1e-6, atol=1e-8)
    assert fast.gate.rejected == plain.gate.rejected > 0


def test_a_model_or_a_sensor_in_python_runs_on_filterpy():
    numeric_sensor = sc.Sensor.numeric(2, lambda x: x[:1], lambda x: [[1, 0]], 0.1)
    for model, sensor in (
        (NUMERIC_PENDULUM, sc.position_sensor(PENDULUM, 0.1)),
        (PENDULUM, numeric_sensor),
    ):
        ekf = sc.Ekf(model, sensor, [0, 0], np.eye(2))
        assert not ekf.compiled
        assert ekf.update([0.3])
        assert ekf.estimate.state[0] == pytest.approx(0.3 / 1.5)
