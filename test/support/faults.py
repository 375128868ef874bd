"""Odd values, clock faults and lossy links, for the tests of each mode."""

import gc
import heapq
import itertools
import math
import sys

import numpy as np
from hypothesis import strategies as st

from support.standard_messages import SECOND

ODD = [math.nan, math.inf, -math.inf, 1e308, -1e30, 0.0, 5e-324]
numbers = st.one_of(st.floats(-3, 3), st.floats(0.2, 1), st.floats(0.2, 1), st.sampled_from(ODD))
# Mostly a short time, sometimes a gap or a jump of the clock.
steps = st.sampled_from([0.0, 0.01, 0.02, 0.02, 0.05, 0.05, 0.1, 0.3, 0.7, 1e4, -0.01, -50.0])
skews = st.sampled_from([0.0] * 8 + [-0.1, 0.1, -5.0, 5.0])


def events(kinds):
    return st.lists(
        st.tuples(st.sampled_from(kinds), steps, skews, numbers, numbers, numbers),
        min_size=25,
        max_size=60,
    )


class LossyLinks:
    """Of all messages, a tenth are dropped, and a tenth are delayed past later ones."""

    def __init__(self):
        self._random, self._queue, self._order = (
            np.random.default_rng(0).random,
            [],
            itertools.count(),
        )

    def send(self, now, deliver, *message):
        if (fate := self._random()) > 0.1:
            delay = round(self._random() * 0.2 * SECOND) if fate < 0.2 else 0
            heapq.heappush(self._queue, (now + delay, next(self._order), deliver, message))

    def deliver(self, now):
        while self._queue and self._queue[0][0] <= now:
            _, _, deliver, message = heapq.heappop(self._queue)
            deliver(*message)


def ten_minutes(tick, plant, flagged_at):
    for step in range(30_000):
        if step == 10_000:
            gc.collect()
            blocks = sys.getallocatedblocks()
        tick()
        assert plant.clearance >= 0 or plant.stamp - flagged_at[0] < 2 * SECOND
    gc.collect()
    assert sys.getallocatedblocks() < blocks + 1000
