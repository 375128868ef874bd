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
TOLERANCE = 1e-3  # on the difference between our command and cbfpy's [m/s²]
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
    """Return the figures of `contender.py`, run by `python` on the recording in `folder`."""
    script = Path(__file__).with_name("contender.py")
    result = folder / "result.json"
    command = [python, script, contender, job, folder / "recording.npz", result]
    done = subprocess.run(
        command, env={**os.environ, **ONE_THREAD}, capture_output=True, text=True, check=False
    )
    if done.returncode:
        sys.exit(f"{contender} failed on {job}:\n{done.stderr}")
    return json.loads(result.read_text())


def measure_in_turns(pythons, job, recording):
    """Return each contender's figures for each round.

    They take turns, so that a change in the machine's speed hits all of them.
    """
    rounds = {contender: [] for contender in pythons}
    with tempfile.TemporaryDirectory() as scratch:
        np.savez(Path(scratch, "recording.npz"), **recording)
        for _ in range(ROUNDS):
            for contender, python in pythons.items():
                rounds[contender].append(measure(python, contender, job, Path(scratch)))
    return rounds


def disagreement(config, recording, their_answers):
    """Compare the answers on cbfpy's own problem: the deterministic CBF, around our stand-off."""
    arena = sc.Arena.create(
        config.agents, 2, float(recording["distance"]), discs=recording["discs"]
    )
    settings = replace(config.settings(), noise_terms=False, sidestep=0, braking_share=0)
    plain_filter = sc.SwarmFilter(arena, settings)
    differences = []
    for inputs, theirs in zip(jobs.filter_inputs(recording), their_answers, strict=True):
        result = plain_filter.filter(*inputs)
        if result.status is not sc.Status.INFEASIBLE:  # there, the two relax differently
            differences.append(np.abs(result.command.ravel() - theirs).max())
    return {"compared": len(differences), "largest_difference": max(differences)}


def same_neighbours(config, recording):
    """Return the distance that gives ORCA as many neighbours as we have rows, and that number."""
    estimate, nominal = jobs.filter_inputs(recording)[0]
    # The size of command that the filter's first pass builds its rows for.
    size = max(1.5 * np.linalg.norm(nominal, axis=1).max(), 0.25 * config.max_acceleration)
    pairs, _ = sc.SwarmFilter(config.arena(), config.settings()).rows(estimate, size)
    distances = np.sort(pdist(estimate.state[:, 0]))
    return distances[len(pairs)], 2 * len(pairs) / config.agents


def run_job(job, peer_python):
    """Return the job's entry in the report: each contender's figures, and facts about the job."""
    make_config, first_tick, peer = jobs.JOBS[job]
    config = make_config()
    recording = jobs.record(config, first_tick)
    entry = {"active_rows": float(recording["active"].mean())}
    if peer == "pyrvo":
        recording["neighbour_distance"], entry["neighbours"] = same_neighbours(config, recording)

    rounds = measure_in_turns({"ours": sys.executable, peer: peer_python}, job, recording)
    for contender, results in rounds.items():
        entry[contender] = {
            name: float(np.median([result[name] for result in results])) for name in FIGURES
        }
    if answers := rounds[peer][0]["answers"]:
        entry.update(disagreement(config, recording, answers))
    return entry


def print_row(job, contender, figures, speedup=""):
    print(
        f"| {job} | {contender} | {figures['median_us']:.1f} | {figures['p99_us']:.1f} "
        f"| {figures['start_up_s']:.1f} | {figures['peak_memory_mb']:.0f} | {speedup} |",
        flush=True,
    )


def print_facts(job, entry):
    facts = {name: value for name, value in entry.items() if not isinstance(value, dict)}
    print(job, {name: float(f"{value:.3g}") for name, value in facts.items()})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-python", required=True)
    parser.add_argument("jobs", nargs="*", default=list(jobs.JOBS))
    arguments = parser.parse_args()

    print("| job | contender | median [µs] | p99 [µs] | start-up [s] | peak [MB] | speed-up |")
    print("|---|---|---|---|---|---|---|")
    entries = {}
    speedups = {}
    for job in arguments.jobs:
        peer = jobs.JOBS[job].peer
        entry = entries[job] = run_job(job, arguments.peer_python)
        speedups[job] = entry[peer]["median_us"] / entry["ours"]["median_us"]
        print_row(job, "ours", entry["ours"], f"{speedups[job]:.1f}")
        print_row(job, peer, entry[peer])
    for job, entry in entries.items():
        print_facts(job, entry)

    Path("build").mkdir(exist_ok=True)
    report = {"speedup": speedups, "jobs": entries}
    Path("build/bench.json").write_text(json.dumps(report, indent=2))
    if any(entry.get("largest_difference", 0.0) > TOLERANCE for entry in entries.values()):
        sys.exit("the answers disagree")


if __name__ == "__main__":
    main()
