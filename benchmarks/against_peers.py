"""`make bench`: our filters beside cbfpy, pyrvo and bare OSQP, on the same recorded states."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import cloud
import jobs
import numpy as np
import own_system
from problems import PROBLEMS
from scipy.spatial.distance import pdist

import stoch_cbf_ros as sc

ROUNDS = 5
TOLERANCE = 1e-3  # on the difference between our command and cbfpy's [m/s²]
FIGURES = ("median_us", "p99_us", "start_up_s", "peak_memory_mb")
# Those whose QP is one of fixed rows alone, and binds often enough to be timed.
OSQP_PROBLEMS = ("unicycle", "bicycle", "quad2d", "quad12", "cartpole", "arm2", "arm7")
# One thread for each contender. Its bytecode is cached, also on a machine that turns that off.
ENVIRONMENT = {
    **os.environ,
    "PYTHONDONTWRITEBYTECODE": "",
    "PYTHONPYCACHEPREFIX": str(Path("build/bench-bytecode").resolve()),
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
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, check=False)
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


def run_swarm_jobs(names, peer_python):
    """Print the table of `SwarmFilter`, and return its part of the report."""
    print("| job | contender | median [µs] | p99 [µs] | start-up [s] | peak [MB] | speed-up |")
    print("|---|---|---|---|---|---|---|")
    entries = {}
    speedups = {}
    for job in names:
        peer = jobs.JOBS[job].peer
        entry = entries[job] = run_job(job, peer_python)
        speedups[job] = entry[peer]["median_us"] / entry["ours"]["median_us"]
        print_row(job, "ours", entry["ours"], f"{speedups[job]:.1f}")
        print_row(job, peer, entry[peer])
    for job, entry in entries.items():
        print_facts(job, entry)
    return {"speedup": speedups, "jobs": entries}


def run_problems(names, peer_python):
    """Print the table of `SafetyFilter`, and return each problem's figures."""
    print(
        "\n| problem | rows | cbfpy [µs] | ours [µs] | speed-up | noisy tick, over cbfpy "
        "| cbfpy builds [s] | we build [s] | with noise |\n|---|---|---|---|---|---|---|---|---|"
    )
    entries = {}
    for name in names:
        entry = entries[name] = own_system.against_cbfpy(name, peer_python, ENVIRONMENT)
        times = entry["median_us"]
        builds = " | ".join(f"{seconds:.2f}" for seconds in entry["build_s"].values())
        print(
            f"| `{name}` | {entry['rows']} | {times['cbfpy']:.1f} | {times['ours']:.1f} "
            f"| **{entry['speedup']:.1f}** | {entry['tick_over_cbfpy']:.2f} | {builds} |",
            flush=True,
        )
    difference = max(entry["largest_difference"] for entry in entries.values())
    print(f"the answers differ by at most {difference:.0e}")
    return entries


def run_osqp():
    """Print what `solver="osqp"` costs beside a bare call, and return the figures."""
    print("\n| problem | bare OSQP [µs] | `filter` [µs] | ratio |\n|---|---|---|---|")
    entries = {name: own_system.against_osqp(name) for name in OSQP_PROBLEMS}
    for name, entry in entries.items():
        times = entry["median_us"]
        print(
            f"| `{name}` | {times['bare']:.0f} | {times['ours']:.0f} | {entry['over_bare']:.2f} |"
        )
    return entries


def run_cloud():
    entry = cloud.against_one_pass()
    milliseconds = entry["median_us"]["ours"] / 1e3
    print(f"\ncloud: {milliseconds:.1f} ms, {entry['over_one_pass']:.1f} times one pass")
    return entry


def main():
    everything = [*jobs.JOBS, *PROBLEMS, "osqp", "cloud"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-python", required=True)
    parser.add_argument("jobs", nargs="*", default=everything, help=", ".join(everything))
    arguments = parser.parse_args()
    if unknown := set(arguments.jobs) - set(everything):
        parser.error(f"no job is called {', '.join(sorted(unknown))}")

    report = {"jobs": {}, "problems": {}}
    if names := [name for name in arguments.jobs if name in jobs.JOBS]:
        report |= run_swarm_jobs(names, arguments.peer_python)
    if names := [name for name in arguments.jobs if name in PROBLEMS]:
        report["problems"] = run_problems(names, arguments.peer_python)
    if "osqp" in arguments.jobs:
        report["osqp"] = run_osqp()
    if "cloud" in arguments.jobs:
        report["cloud"] = run_cloud()

    Path("build").mkdir(exist_ok=True)
    Path("build/bench.json").write_text(json.dumps(report, indent=2))
    entries = [*report["jobs"].values(), *report["problems"].values()]
    if any(entry.get("largest_difference", 0.0) > TOLERANCE for entry in entries):
        sys.exit("the answers disagree")


if __name__ == "__main__":
    main()
