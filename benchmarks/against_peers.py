"""`make bench`: our filter beside cbfpy and pyrvo, on the same recorded states."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import jobs
import numpy as np
from scipy.spatial.distance import pdist

import stoch_cbf_ros as sc

ROUNDS = 5
FIGURES = ("median_us", "p99_us", "start_up_s", "peak_memory_mb")
ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "JAX_ENABLE_X64": "1",
    "JAX_PLATFORMS": "cpu",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
    "JAX_CPU_ENABLE_ASYNC_DISPATCH": "false",
}


def measure(python, contender, job, folder):
    command = [python, Path(__file__).with_name("contender.py"), contender, job]
    command += [folder / "recording.npz", folder / "result.json"]
    done = subprocess.run(
        command, env={**os.environ, **ONE_THREAD}, capture_output=True, text=True, check=False
    )
    if done.returncode:
        sys.exit(f"{contender} failed on {job}:\n{done.stderr}")
    return json.loads((folder / "result.json").read_text())


def estimate_at(data, tick):
    return sc.SwarmEstimate(*(data[name][tick] for name in sc.SwarmEstimate._fields[:4]))


def disagreement(config, data, theirs):
    """On cbfpy's own problem: the deterministic CBF, around our stand-off."""
    arena = sc.Arena.create(config.agents, 2, float(data["distance"]), discs=data["discs"])
    plain = sc.SwarmFilter(
        arena, replace(config.settings(), noise_terms=False, sidestep=0, braking_share=0)
    )
    differences = []
    for tick, answer in enumerate(theirs):
        result = plain.filter(estimate_at(data, tick), data["nominal"][tick])
        if result.status is not sc.Status.INFEASIBLE:  # there, the two relax differently
            differences.append(np.abs(result.command.ravel() - answer).max())
    return {"compared": len(differences), "largest_difference": max(differences)}


def same_neighbours(config, data):
    """The distance within which ORCA gets as many neighbours as we build rows for."""
    swarm_filter = sc.SwarmFilter(config.arena(), config.settings())
    size = max(
        1.5 * np.linalg.norm(data["nominal"][0], axis=1).max(), 0.25 * config.max_acceleration
    )
    pairs = len(swarm_filter.rows(estimate_at(data, 0), size)[0])
    return np.sort(pdist(data["state"][0, :, 0]))[pairs], 2 * pairs / config.agents


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-python", required=True)
    parser.add_argument("jobs", nargs="*", default=list(jobs.JOBS))
    arguments, report = parser.parse_args(), {"speedup": {}, "jobs": {}}
    print("| job | contender | median [µs] | p99 [µs] | start-up [s] | peak [MB] | speed-up |")
    print("|---|---|---|---|---|---|---|")
    for job in arguments.jobs:
        make_config, first_tick = jobs.JOBS[job]
        config, peer = make_config(), "pyrvo" if job == "crowd1000" else "cbfpy"
        data = jobs.record(config, first_tick)
        entry = report["jobs"][job] = {"active_rows": float(data["active"].mean())}
        if peer == "pyrvo":
            data["neighbour_distance"], entry["neighbours"] = same_neighbours(config, data)
        with tempfile.TemporaryDirectory() as scratch:
            np.savez(Path(scratch, "recording.npz"), **data)
            # In turns, so that a change in the machine's speed hits both.
            pythons = {"ours": sys.executable, peer: arguments.peer_python}
            rounds = [
                {c: measure(p, c, job, Path(scratch)) for c, p in pythons.items()}
                for _ in range(ROUNDS)
            ]
        for contender in pythons:
            entry[contender] = {
                name: float(np.median([r[contender][name] for r in rounds])) for name in FIGURES
            }
        if answers := rounds[0][peer]["answers"]:
            entry.update(disagreement(config, data, answers))
        speedup = report["speedup"][job] = entry[peer]["median_us"] / entry["ours"]["median_us"]
        for contender in ("ours", peer):
            median, p99, start_up, peak = entry[contender].values()
            gain = f"{speedup:.1f}" if contender == "ours" else ""
            print(
                f"| {job} | {contender} | {median:.1f} | {p99:.1f} "
                f"| {start_up:.1f} | {peak:.0f} | {gain} |",
                flush=True,
            )
    for job, entry in report["jobs"].items():
        print(
            job,
            {
                name: float(f"{value:.3g}")
                for name, value in entry.items()
                if not isinstance(value, dict)
            },
        )
    Path("build").mkdir(exist_ok=True)
    Path("build/bench.json").write_text(json.dumps(report, indent=2))
    if any(entry.get("largest_difference", 0.0) > 1e-3 for entry in report["jobs"].values()):
        sys.exit("the answers disagree")


if __name__ == "__main__":
    main()
