"""How tight is the calibrated margin? Agents press on a wall for the whole horizon.

Each agent is one run. They ignore each other, and go through the ordinary pipeline together,
which is a hundred times faster than one at a time.
"""

import argparse

import numpy as np
from joblib import Parallel, delayed

from stoch_cbf_ros.evaluation.monte_carlo import upper_bound
from stoch_cbf_ros.loading import load_config
from stoch_cbf_ros.modes import mode_of

BATCH = 1000  # runs that are simulated together
BATCHES_BY_RISK = {0.1: 2, 0.01: 5, 0.001: 20}
RATES = (20, 50, 200)


def least_clearances(single, seed):
    """Return the least clearance [m] of each of `BATCH` copies of the one-agent config `single`."""
    single = single.changed(decentralized=True)
    copies = single.changed(
        agents=BATCH,
        safe_distance=0,
        starts=single.starts * BATCH,
        goals=single.goals * BATCH,
        seed=seed,
        widen_to_noise=False,  # the copies would share one monitor
    )
    run = mode_of(copies).start_run()
    # Each copy is a system of its own, with the whole risk to itself.
    run.pipeline.filter.params = mode_of(single).pipeline().filter.params
    while not run.plant.finished:
        run.step()
    return run.plant.obstacle_clearances


def print_row(single, batches, jobs):
    """Measure the one-agent config `single` in `jobs` processes, and print its row of the table."""
    tasks = (delayed(least_clearances)(single, seed) for seed in range(batches))
    clearances = np.concatenate(Parallel(jobs)(tasks))
    margin = mode_of(single).check().margins[0]["stand_off"]
    # While the agent presses, a smaller margin only shifts its path towards the wall.
    least = margin - np.quantile(clearances, single.risk)
    violations = int((clearances < 0).sum())
    print(
        f"| {single.risk} | {single.rate:g} | {violations} / {len(clearances)} "
        f"| {upper_bound(violations, len(clearances)):.2g} "
        f"| {margin:.2f} | {least:.2f} | {margin / least:.2f} |",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--condition", default="zcbf")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    print("| risk | Hz | violations | 95 % upper | margin [m] | least that suffices | ratio |")
    print("|---|---|---|---|---|---|---|")
    for risk, batches in BATCHES_BY_RISK.items():
        for rate in RATES:
            changes = {"risk": risk, "rate": rate, "condition": arguments.condition}
            print_row(load_config("wall.yaml", changes), batches, arguments.jobs)


if __name__ == "__main__":
    main()
