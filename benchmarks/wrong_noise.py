"""What happens when the noise is not as configured? Each run is the ordinary pipeline's."""

import argparse
import math

import numpy as np
from joblib import Parallel, delayed

import stoch_cbf_ros as sc
from stoch_cbf_ros.modes import mode_of


def correlated_quarter(config, bias_time):
    """Return the changes that give a quarter of each sensor's variance this time constant [s]."""
    position, velocity = 0.5 * np.sqrt(config.noise.sample_variances(config.period))
    return {
        "true_sensor_scale": math.sqrt(0.75),
        "undeclared_position_bias": float(position),
        "undeclared_velocity_bias": float(velocity),
        "undeclared_bias_time": bias_time,
    }


def faults(config):
    """Return the changes to `config` for each way in which its noise may be wrong."""
    cases = {
        "as configured": {},
        "both noises doubled": {"true_process_scale": 2, "true_sensor_scale": 2},
        "the sensors' doubled": {"true_sensor_scale": 2},
        "the process's doubled": {"true_process_scale": 2},
    }
    for time in (0.1, 1.0, 5.0, math.inf):
        both = correlated_quarter(config, time)
        cases[f"both sensors correlated over {time:g} s"] = both
        cases[f"the position's correlated over {time:g} s"] = both | {"undeclared_velocity_bias": 0}
    return cases


def run_once(config):
    """Return the times [s] of the first flag and the first violation, and the mean stand-off."""
    run = mode_of(config).start_run()
    flagged = violated = math.inf
    stand_offs = []
    for tick in range(config.ticks):
        _, result = run.step()
        if sc.Lapse.NOISE_CONTRADICTED in result.lapses:
            flagged = min(flagged, tick * config.period)
        if run.plant.clearance < 0.0:
            violated = min(violated, tick * config.period)
        stand_offs.append(result.stand_off)
    return flagged, violated, np.nanmean(stand_offs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config")
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--only", default="", help="run the cases whose names contain this")
    parser.add_argument("--no-widening", action="store_true")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    config = sc.load_config(arguments.config, {"widen_to_noise": not arguments.no_widening})
    configured = mode_of(config).check().margins[0]["stand_off"]
    print("| noise | flagged | median time [s] | violations | before a flag | margin, times |")
    print("|---|---|---|---|---|---|")
    for name, changes in faults(config).items():
        if arguments.only not in name:
            continue
        configs = (config.changed(seed=seed, **changes) for seed in range(arguments.runs))
        outcomes = Parallel(arguments.jobs)(delayed(run_once)(each) for each in configs)
        flagged, violated, stand_offs = np.transpose(outcomes)
        print(
            f"| {name} | {np.isfinite(flagged).sum()} | {np.median(flagged):.1f} "
            f"| {np.isfinite(violated).sum()} | {(violated < flagged).sum()} "
            f"| {stand_offs.mean() / configured:.3f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
