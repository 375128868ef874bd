"""How time and memory grow with the swarm, how fast `evaluate` is, and what the solvers cost."""

import subprocess
import sys
import time

import jobs
import timing
from contender import memory_mb

import stoch_cbf_ros as sc

SOLVERS = ("active_set", "daqp", "osqp")


def median_call(config, recording):
    """Return the median time [µs] of `SwarmFilter.filter` on the ticks of `recording`."""
    swarm_filter = sc.SwarmFilter(config.arena(), config.settings())
    return timing.median_call(swarm_filter.filter, jobs.filter_inputs(recording))


def print_crowd(agents):
    """Print the time and the memory that a crowd takes. It needs a process of its own."""
    jobs.record(jobs.crowd(100), first_tick=1, samples=1)  # loads all code first
    config = jobs.crowd(agents)
    before = memory_mb("VmRSS")
    call = median_call(config, jobs.record(config, first_tick=500, samples=10))
    added = max(memory_mb("VmHWM") - before, 0)
    print(f"| {agents} | {call / agents:.2f} | {added:.1f} |")


def print_crowds():
    print("| agents | µs an agent | added peak memory [MB] |\n|---|---|---|", flush=True)
    for agents in (100, 1000, 10_000):
        subprocess.run([sys.executable, __file__, str(agents)], check=True)


def print_solvers():
    print("\n| job | active_set [µs] | daqp | osqp |\n|---|---|---|---|")
    for name in ("obstacles", "swarm10", "swarm50"):
        job = jobs.JOBS[name]
        config = job.make_config()
        recording = jobs.record(config, job.first_tick)
        calls = [median_call(config.changed(solver=solver), recording) for solver in SOLVERS]
        print(f"| {name} | " + " | ".join(f"{call:.0f}" for call in calls) + " |")


def print_evaluation_speed(runs=50):
    config = sc.load_config("swarm.yaml")
    sc.evaluate(config, range(1))  # loads all code first
    started = time.perf_counter()
    sc.evaluate(config, range(runs))
    speed = runs * config.horizon / (time.perf_counter() - started)
    print(f"\nevaluate: {speed:.0f} times real time on one core")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print_crowd(int(sys.argv[1]))
    else:
        print_crowds()
        print_solvers()
        print_evaluation_speed()
