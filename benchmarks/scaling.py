"""How time and memory grow with the swarm, how fast `evaluate` is, and what the solvers cost."""

import subprocess
import sys
import time
from pathlib import Path

import jobs
import numpy as np

import stoch_cbf_ros as sc


def memory(field):
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) / 1024


def median_call(config, data):
    swarm_filter, durations = sc.SwarmFilter(config.arena(), config.settings()), []
    for tick, nominal in enumerate(data["nominal"]):
        estimate = sc.SwarmEstimate(*(data[name][tick] for name in sc.SwarmEstimate._fields[:4]))
        started = time.perf_counter()
        swarm_filter.filter(estimate, nominal)
        durations.append(time.perf_counter() - started)
    return float(np.median(durations)) * 1e6


def crowd(agents):
    """In a process of its own, for its memory."""
    jobs.record(jobs.crowd(100), 1, 1)
    config, before = jobs.crowd(agents), memory("VmRSS")
    call = median_call(config, jobs.record(config, 500, 10))
    print(f"| {agents} | {call / agents:.2f} | {max(memory('VmHWM') - before, 0):.1f} |")


def main():
    print("| agents | µs an agent | added peak memory [MB] |\n|---|---|---|", flush=True)
    for agents in (100, 1000, 10_000):
        subprocess.run([sys.executable, __file__, str(agents)], check=True)

    print("\n| job | active_set [µs] | daqp | osqp |\n|---|---|---|---|")
    for job in ("obstacles", "swarm10", "swarm50"):
        config = jobs.JOBS[job][0]()
        data = jobs.record(config, jobs.JOBS[job][1])
        calls = [
            median_call(config.changed(solver=s), data) for s in ("active_set", "daqp", "osqp")
        ]
        print(f"| {job} | " + " | ".join(f"{call:.0f}" for call in calls) + " |")

    config = sc.load_config("swarm.yaml")
    sc.evaluate(config, range(1))
    started = time.perf_counter()
    sc.evaluate(config, range(50))
    speed = 50 * config.horizon / (time.perf_counter() - started)
    print(f"\nevaluate: {speed:.0f} times real time on one core")


if __name__ == "__main__":
    crowd(int(sys.argv[1])) if sys.argv[1:] else main()
