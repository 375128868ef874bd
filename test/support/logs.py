"""Logs with known noise, made without the simulator or the filter that are under test."""

import numpy as np

import stoch_cbf_ros as sc

RATE = 10.0
LANDMARKS = np.array([[4.0, 0.0], [-3.0, 3.0], [0.0, -4.0], [3.0, 6.0]])


def wandering(generator, times, deviation, bias_time):
    """Return a Gauss-Markov process at these `times`."""
    values = [deviation * generator.normal()]
    for kept in np.exp(-np.diff(times) / bias_time):
        values.append(kept * values[-1] + deviation * np.sqrt(1 - kept**2) * generator.normal())
    return np.array(values)


def slider_log(
    seed=0, count=1500, process=0.05, white=0.02, bias=0.0, bias_time=np.inf, spikes=0.0
):
    """Return the arguments of a `Log` of `dx = u dt + σ dV`, which is sampled at uneven times."""
    generator = np.random.default_rng(seed)
    gaps = generator.exponential(1 / RATE, count)
    times = np.cumsum(gaps) - gaps
    commands = np.sin(times)
    moves = commands * gaps + process * np.sqrt(gaps) * generator.normal(size=count)
    truth = np.cumsum(moves) - moves
    samples = truth + white * np.sqrt(RATE) * generator.normal(size=count)
    samples += wandering(generator, times, bias, bias_time)
    samples += (generator.random(count) < spikes) * generator.choice([-5, -1, 1, 50], count)
    return {
        "times": times,
        "samples": samples,
        "commands": commands,
        "start": [0.0],
        "start_covariance": [[1.0]],
        "truth": truth,
    }


def slider(process=0.05, white=0.02, **bias):
    """Return the model and the sensor of `slider_log`."""
    model = sc.single_integrator(1, process)
    return model, sc.state_sensor(model, white, **bias)


def landmark_log(seed=0, count=2000, misread=()):
    """Return the log of a unicycle on a circle, which sights one landmark at a time.

    Its noises are 0.02 in position, 0.03 in heading, 0.01 in range and 0.003 in bearing. Each range
    has a bias of 0.1 over 3 s. The sightings at the indices `misread` are put down to landmark 0.
    """
    generator = np.random.default_rng(seed)
    times = np.arange(count) / RATE
    kicks = generator.normal(size=(count, 3)) * [0.02, 0.02, 0.03] / np.sqrt(RATE)
    headings = np.cumsum(0.4 / RATE + kicks[:, 2])
    midway = headings - 0.5 * np.diff(headings, prepend=0)
    positions = np.cumsum(0.3 / RATE * np.c_[np.cos(midway), np.sin(midway)] + kicks[:, :2], axis=0)
    seen = generator.integers(len(LANDMARKS), size=count)
    seen[list(misread)] = 1
    dx, dy = (LANDMARKS[seen] - positions).T
    samples = np.c_[np.hypot(dx, dy), np.arctan2(dy, dx) - headings]
    samples += generator.normal(size=(count, 2)) * [0.01, 0.003] * np.sqrt(RATE)
    biases = np.array([wandering(generator, times, 0.1, 3.0) for _ in LANDMARKS])
    samples[:, 0] += biases[seen, np.arange(count)]
    seen[list(misread)] = 0
    return sc.Log(
        times,
        samples,
        commands=[[0.3, 0.4]],
        command_times=[-1 / RATE],
        start=[0, 0, 0],
        start_covariance=0.01 * np.eye(3),
        channels=2 * seen[:, None] + [0, 1],
        truth=np.c_[positions, headings],
    )
