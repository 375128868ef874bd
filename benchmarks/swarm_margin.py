"""How tight is the calibrated margin in the paper's scenario?

Unlike at a wall, a smaller margin changes the agents' paths. So the runs are repeated with smaller
margins until the share of violations is the stated risk.
"""

import argparse

import numpy as np
from joblib import Parallel, delayed

import stoch_cbf_ros as sc
from stoch_cbf_ros.fixed_rate.run import run_fixed_rate
from stoch_cbf_ros.modes import mode_of

TOLERANCE = 0.02  # of the margin
MOST_ROUNDS = 6


def least_clearance(config, share):
    """Return the least clearance [m] of one run with this share of the calibrated margin."""
    run = mode_of(config).start_run()
    run.pipeline.filter.params["pair_factor"] *= share
    return run_fixed_rate(config, run, None).min_clearance


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    config = sc.load_config("swarm.yaml")
    margin = mode_of(config).check().margins[0]["stand_off"]
    print("| margin [m] | violations | clearance at the stated risk [m] |")
    print("|---|---|---|")
    least = margin
    for _ in range(MOST_ROUNDS):
        configs = (config.changed(seed=seed) for seed in range(arguments.runs))
        tasks = (delayed(least_clearance)(each, least / margin) for each in configs)
        clearances = np.array(Parallel(arguments.jobs)(tasks))
        spare = np.quantile(clearances, config.risk)
        violations = (clearances < 0).sum()
        print(f"| {least:.2f} | {violations} / {len(clearances)} | {spare:.2f} |", flush=True)
        least -= spare
        if abs(spare) < TOLERANCE * margin:
            break
    print(f"The margin is {margin / least:.2f} times the least that suffices, {least:.2f} m.")


if __name__ == "__main__":
    main()
