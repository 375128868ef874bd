"""A cart with `SafetyFilter` and `Ekf` presses on a wall, while its noise is not as declared."""

import argparse
import math

import numpy as np

import stoch_cbf_ros as sc

RATE = 20.0  # [Hz]
HORIZON = 60.0  # [s]
SENSOR_NOISE = 0.01  # [m·√s]
SETTLING = 100  # ticks, which are left out of the mean stand-off


def cart(scale=1.0):
    return sc.double_integrator(1, 0.01 * scale, 0.05 * scale)


def sensor(scale=1.0, **bias):
    return sc.position_sensor(cart(), SENSOR_NOISE * scale, **bias)


def correlated(share, bias_time):
    """Return a sensor with the declared variance, of which `share` has this time constant [s]."""
    bias = SENSOR_NOISE * math.sqrt(share * RATE)
    return sensor(math.sqrt(1.0 - share), bias=bias, bias_time=bias_time)


CASES = {
    "as declared": {},
    "both doubled": {"true_model": cart(2.0), "true_sensor": sensor(2.0)},
    "the sensor's doubled": {"true_sensor": sensor(2.0)},
    "the process's doubled": {"true_model": cart(2.0)},
    "a quarter correlated over 0.1 s": {"true_sensor": correlated(0.25, 0.1)},
    "a quarter correlated over 1 s": {"true_sensor": correlated(0.25, 1.0)},
    "99 % correlated over 0.1 s": {"true_sensor": correlated(0.99, 0.1)},
    "99 % correlated over 1 s": {"true_sensor": correlated(0.99, 1.0)},
}


def summary(run):
    """Return whether a run violated, when it was first flagged [s], and its mean stand-off [m]."""
    flags = np.array([sc.Lapse.NOISE_CONTRADICTED in result.lapses for result in run.results])
    flagged_at = run.times[flags.argmax()] if flags.any() else math.inf
    stand_off = np.mean([result.stand_off for result in run.results[SETTLING:]])
    return run.min_clearance < 0.0, flagged_at, stand_off


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=60)
    runs = parser.parse_args().runs
    wall = sc.HalfPlane([1.0], 0.0)
    system = sc.System(cart(), [wall], sensor(), rate=RATE, start=[1.0, 0.0], planner=lambda _: -1)
    safety_filter = sc.SafetyFilter(system, risk=0.05, horizon=HORIZON, alpha=2.0)
    print("| the true noise | violations | flagged | median time to the flag [s] | stand-off [m] |")
    print("|---|---|---|---|---|")
    for name, truth in CASES.items():
        simulated = (
            sc.simulate(system, safety_filter, HORIZON, seed, **truth) for seed in range(runs)
        )
        violated, flagged_at, stand_offs = np.array([summary(run) for run in simulated]).T
        median = np.median(flagged_at)
        cells = [
            int(violated.sum()),
            np.isfinite(flagged_at).sum(),
            f"{median:.1f}" if median < math.inf else "–",
        ]
        print(f"| {name} | {' | '.join(map(str, cells))} | {stand_offs.mean():.3f} |", flush=True)


if __name__ == "__main__":
    main()
