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

BATCH = 1000


def least_clearances(single, seed):
    """Those of `BATCH` independent copies of the one-agent config."""
    crowd = single.changed(
        agents=BATCH,
        safe_distance=0,
        decentralized=True,
        starts=single.starts * BATCH,
        goals=single.goals * BATCH,
        seed=seed,
    )
    run = mode_of(crowd).start_run()
    # Each copy is a system of its own, with the whole risk to itself.
    run.pipeline.filter.tuning[:] = (
        mode_of(single.changed(decentralized=True)).pipeline().filter.tuning
    )
    while not run.plant.finished:
        run.step()
    return run.plant.obstacle_clearances


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--condition", default="zcbf")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    print("| risk | Hz | violations | 95 % upper | margin [m] | least that suffices | ratio |")
    print("|---|---|---|---|---|---|---|")
    for risk, batches in ((0.1, 2), (0.01, 5), (0.001, 20)):
        for rate in (20, 50, 200):
            single = load_config(
                "wall.yaml", {"risk": risk, "rate": rate, "condition": arguments.condition}
            )
            tasks = (delayed(least_clearances)(single, seed) for seed in range(batches))
            clearances = np.concatenate(Parallel(arguments.jobs)(tasks))
            margin = mode_of(single).check().margins[0]["stand_off"]
            # While the agent presses, a smaller margin only shifts its path towards the wall.
            least = margin - np.quantile(clearances, risk)
            violations = int((clearances < 0).sum())
            print(
                f"| {risk} | {rate} | {violations} / {len(clearances)} "
                f"| {upper_bound(violations, len(clearances)):.2g} "
                f"| {margin:.2f} | {least:.2f} | {margin / least:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
