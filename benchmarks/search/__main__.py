"""Searches for faults of the drop-in filter: python -m benchmarks.search FIRST COUNT

Each seed draws a robot, a base that keeps to its config, a world and a hostile planner. The exit
status is 1 if any run has a fault. These are the findings:

  contact         the outline touched something that a sensor had shown, or crossed into a zone,
                  a blocked cell or an altitude limit
  unseen contact  it touched a place that no reading had shown, which is not counted as a fault
  ratchet         a robot inside a margin lost more than 2 range deviations and 1 cm of clearance
  trap            the ways out that never lose clearance were refused
  exception       the run raised one

The others name what was wrong with a command. Twists are (vx, vy, vz, wz), and "nearest solid at"
is in the robot's frame.
"""

import argparse
import sys
import time
from collections import defaultdict
from typing import Any

import numpy as np
import yaml
from joblib import Parallel, delayed

from benchmarks.search.scenario import CHOICES, draw
from benchmarks.search.trial import faults_among, run

NAMED = ("drive", "sources", "start", "outline", "world", "planner")
EXAMPLES = 12  # the seeds that the summary lists for each kind


def search(seed: int, fixed: dict[str, Any], trace: bool) -> tuple[str, dict[str, str], float]:
    """Return what the seed draws, its findings, and the CPU time that it took [s]."""
    start, scenario = time.process_time(), draw(seed, **fixed)
    if trace:
        print(scenario.choices, scenario.parameters, scenario.build, sep="\n")
        for source, border in scenario.solids:
            print(source, f"of {len(border)} edges" if source == "grid" else border[:, 1].round(3))
    findings = run(scenario, trace=trace)
    return " ".join(scenario.choices[name] for name in NAMED), findings, time.process_time() - start


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("count", type=int, nargs="?", default=1, help="how many seeds to run")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; all cores by default")
    parser.add_argument("--trace", action="store_true", help="print the scenario and each result")
    names = ", ".join(["drive", "sources", *CHOICES])
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help=f"fix a parameter of the filter, or one of: {names}",
    )
    options = parser.parse_args()
    if options.first < 0 or options.count < 1 or not all("=" in text for text in options.set):
        parser.error("seeds start at 0, the count is at least 1, and --set takes NAME=VALUE")
    pairs = (text.split("=", 1) for text in options.set)
    fixed = {name: yaml.safe_load(value) for name, value in pairs}
    seeds = range(options.first, options.first + options.count)
    pool = Parallel(1 if options.trace else options.jobs, return_as="generator")
    results = pool(delayed(search)(seed, fixed, options.trace) for seed in seeds)
    seeds_with, times, failed = defaultdict(list), [], 0
    for seed, (drawn, findings, seconds) in zip(seeds, results, strict=True):
        times.append(seconds)
        failed += bool(faults_among(findings))
        for kind, detail in findings.items():
            seeds_with[kind].append(seed)
            print(f"seed {seed} ({drawn}): {kind} {detail}", flush=True)
    print(f"\n{failed} of {len(seeds)} runs have a fault; the median run took", end=" ")
    print(f"{np.median(times):.2f} s")
    for kind, found in sorted(seeds_with.items()):
        print(f"{kind:18}{len(found):5}   seeds", *found[:EXAMPLES])
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
