"""The drop-in filter in clutter, with a random mix of faults and with none, on the same seeds."""

import argparse
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from stoch_cbf_ros import load_config
from stoch_cbf_ros.mobile_robot.simulator.run import MobileRobotRun

# Every tenth robot has a 3-D lidar, from whose view the obstacles drop as it comes near.
CLOUD = {"scan_topics": "", "cloud_topics": ["cloud"], "sensor_poses": ["cloud 0 0 0.5 0 0 0"]}


class Result(NamedTuple):
    seed: int
    faults: list[str]
    least_clearance: float  # [m]
    unflagged_contact: bool  # with no lapse in the second before it
    progress: float  # [m]


def run(seed, faults, horizon):
    has_cloud = seed % 10 == 9
    changes = {"seed": seed, "faults": faults, "horizon": horizon, **(CLOUD if has_cloud else {})}
    loop = MobileRobotRun(load_config("diff_drive.yaml", changes))
    plant = loop.plant
    last_lapse = -math.inf
    while not plant.finished and plant.min_clearance >= 0.0:
        loop.step()
        if loop.result.lapses:
            last_lapse = plant.stamp
    unflagged = plant.min_clearance < 0.0 and plant.stamp - last_lapse > 1e9
    names = sorted(plant.faults.names | ({"(3-D lidar)"} if has_cloud else set()))
    return Result(seed, names, plant.min_clearance, unflagged, loop.seeker.progress)


def report(faulty, sound):
    groups = defaultdict(list)
    for with_faults, without in zip(faulty, sound, strict=True):
        for name in ["all", *with_faults.faults]:
            groups[name].append((with_faults, without))
    print(f"{'runs with':24} runs  contacts  unflagged  least clearance  progress kept")
    for name, pairs in sorted(groups.items()):
        results = [result for result, _ in pairs]
        kept = sum(result.progress for result in results) / sum(s.progress for _, s in pairs)
        clearances = np.array([result.least_clearance for result in results])
        unflagged = sum(result.unflagged_contact for result in results)
        print(
            f"{name:24} {len(results):4} {(clearances < 0).sum():9} {unflagged:10} "
            f"{clearances.min():14.3f} m {kept:14.0%}"
        )
    print(f"without faults: {sum(result.least_clearance < 0 for result in sound)} contacts")
    for result in sorted(faulty, key=lambda result: result.least_clearance)[:5]:
        print(f"seed {result.seed}: {result.least_clearance:.3f} m, {', '.join(result.faults)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--horizon", type=float, default=20.0, help="of each run [s]")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + options.runs)
    faulty, sound = (
        Parallel(options.jobs)(delayed(run)(seed, faults, options.horizon) for seed in seeds)
        for faults in ("random", "")
    )
    report(faulty, sound)


if __name__ == "__main__":
    main()
