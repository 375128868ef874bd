"""The drop-in filter in clutter, while its lidar or its wheels are not as configured."""

import argparse
import math

import numpy as np

from stoch_cbf_ros import load_config
from stoch_cbf_ros.mobile_robot.simulator.run import MobileRobotRun

HORIZON = 20.0  # [s]
CASES = {
    "as configured": {},
    "a declared bias of 5 cm, constant": {"range_bias": 0.05},
    "the ranges' doubled": {"true_sensor_scale": 2.0},
    "the slip doubled": {"true_process_scale": 2.0},
    "both doubled": {"true_sensor_scale": 2.0, "true_process_scale": 2.0},
    "an undeclared bias of 2 cm over 0.1 s": {"undeclared_range_bias": 0.02, "bias_time": 0.1},
    "an undeclared bias of 2 cm over 1 s": {"undeclared_range_bias": 0.02, "bias_time": 1.0},
    "an undeclared bias of 5 cm, constant": {"undeclared_range_bias": 0.05},
}


def run(seed, changes):
    """Return the least clearance [m], the time of the first flag [s], and both noises' factors."""
    config = load_config("diff_drive.yaml", {"seed": seed, "horizon": HORIZON, **changes})
    loop = MobileRobotRun(config)
    flagged_at = math.inf
    while not loop.plant.finished:
        loop.step()
        if loop.pipeline.noise.is_raised:
            flagged_at = min(flagged_at, loop.plant.stamp * 1e-9)
    used = loop.pipeline.noise.raised_config()
    factors = used.range_noise / config.range_noise, used.tracking_noise / config.tracking_noise
    return loop.plant.min_clearance, flagged_at, *factors


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=30)
    runs = parser.parse_args().runs
    print("| the true noise | contacts | flagged | median time [s] | ranges | tracking |")
    print("|---|---|---|---|---|---|")
    for name, changes in CASES.items():
        least, flagged_at, *factors = np.array([run(seed, changes) for seed in range(runs)]).T
        median = np.median(flagged_at)
        cells = [(least < 0.0).sum(), np.isfinite(flagged_at).sum()]
        cells += [f"{median:.1f}" if median < math.inf else "–"]
        cells += [f"{each.mean():.2f}" for each in factors]
        print(f"| {name} | {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
