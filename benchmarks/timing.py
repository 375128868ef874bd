"""Times short calls in turns, so that a change in the machine's speed hits all of them."""

import time

import numpy as np

ROUNDS = 15


def median_call(function, all_arguments):
    """Return the median time [µs] of `function` on each tuple of arguments."""
    durations = []
    for arguments in all_arguments:
        started = time.perf_counter()
        function(*arguments)
        durations.append(time.perf_counter() - started)
    return float(np.median(durations)) * 1e6


def in_turns(timers):
    """Return each timer's median time [µs], and the median ratio of that to the first timer's.

    `timers` maps names to functions that each measure a time once.
    """
    times = np.array([[timer() for timer in timers.values()] for _ in range(ROUNDS)])
    medians = np.median(times, axis=0).tolist()
    ratios = np.median(times / times[:, :1], axis=0).tolist()
    return dict(zip(timers, medians, strict=True)), dict(zip(timers, ratios, strict=True))
