"""Notices innovations that contradict the configured noise, and says how much larger the noise is.

Samples are gathered in short blocks. Each block is tested for every alternative in
`noise_alternatives`: channel by channel, source by source, and for all sources pooled. The widening
is the root of the highest power among the tests that fail. "The noise monitor" in docs/theory.md
says why.
"""

import math

import numpy as np

from stoch_cbf_ros.core.arrays import Floats
from stoch_cbf_ros.core.compiling import inlined, leaf
from stoch_cbf_ros.core.records import Table
from stoch_cbf_ros.risk.cusum import Cusum, Finding, advance_cusum, combined
from stoch_cbf_ros.risk.noise_alternatives import (
    SIZE,
    Alternative,
    Average,
    Block,
    correlation_finding,
    make_alternatives,
    size_finding,
)

ALARM_HOLD = 2.0  # an alarm stays up this long, so that it does not flicker [s]
FALSE_ALARMS_PER_SECOND = 3e-4
RISE_TIME = 0.5  # the widening takes at least this long to grow by a factor of e [s]
FALL_TIME = 10.0  # and this long to shrink by it [s]
LARGEST_WIDENING = 100.0

_BLOCK_TIME = 0.1  # [s]
_WILD = 8.0  # one value beyond this raises the alarm
_CLIP = 4.0  # no value counts for more than this many observed deviations, so spikes do not widen


class NoiseMonitor:
    """Tests a Kalman filter's innovations for size and whiteness, and measures any excess.

    Args:
        sources: The number of sensors, such as one for each agent.
        channels: The number of values in a sample of one source.
        period: The usual time between samples [s].

    Attributes:
        widening: For each source, the factor by which the configured standard deviations, and so
            the margin, must grow to match the observed noise, shape (sources,). It is never below
            1, and is exactly 1 while the alarm is down. `observe` changes it in place.
    """

    def __init__(self, sources: int, channels: int, period: float) -> None:
        self.widening: Floats = np.ones(sources)
        self._period = float(period)
        self._block_length = max(round(_BLOCK_TIME / period), 1)
        self._samples_in_block = 0
        self._hold_samples = math.ceil(ALARM_HOLD / period)
        self._alarm_samples_left = 0
        self._blocks = Block.zeros(sources * channels)
        step = self._block_length * period
        alternatives = make_alternatives(
            sources, channels, self._block_length, step, FALSE_ALARMS_PER_SECOND
        )
        self._powers = np.zeros((len(alternatives), sources))
        averages = Average.zeros(len(alternatives) * sources * channels)
        self._tests = (alternatives, _new_tests(alternatives, sources, channels), averages)
        # Compile now. Empty blocks are no evidence.
        _test_blocks(self._blocks, self._powers, *self._tests)
        _follow_tests(self._period, self._powers, self.widening)

    def observe(self, whitened: Floats) -> bool:
        """Take one sample of whitened innovations, and return whether the alarm is up.

        `whitened` has the shape (sources, channels), with NaN for a missing value. It must be
        whitened with the configured noise, not with the widened one.
        """
        is_contradicted = _gather(whitened, self._blocks, self.widening)
        self._samples_in_block += 1
        if self._samples_in_block == self._block_length:
            self._samples_in_block = 0
            is_contradicted |= _test_blocks(self._blocks, self._powers, *self._tests)
        if is_contradicted or self._alarm_samples_left:
            is_contradicted |= _follow_tests(self._period, self._powers, self.widening)
            self._alarm_samples_left -= 1
        if is_contradicted:
            self._alarm_samples_left = self._hold_samples
        return self._alarm_samples_left > 0


def _new_tests(alternatives: Table[Alternative], sources: int, channels: int) -> Table[Cusum]:
    """Return each alternative's tests in turn: the channels', the sources', and the pooled one."""
    groupings = ("by_channel", "by_source", "pooled")
    head_starts = np.column_stack([alternatives[name]["head_start"] for name in groupings])
    evidence = np.repeat(head_starts, [sources * channels, sources, 1], axis=1).ravel()
    tests = Cusum.zeros(len(evidence))
    tests["evidence"] = evidence
    return tests


@leaf
def _gather(whitened: Floats, blocks: Table[Block], widening: Floats) -> bool:
    """Add each value to its channel's block. Returns whether any value is wild."""
    is_wild = False
    sources, channels = whitened.shape
    for source in range(sources):
        largest = _CLIP * widening[source]
        for channel in range(channels):
            value = whitened[source, channel]
            if np.isfinite(value):
                is_wild |= abs(value) > _WILD
                value = min(max(value, -largest), largest)
                block = blocks[source * channels + channel]
                block.total += value
                block.squares += value * value
                block.count += 1.0
    return is_wild


@leaf
def _test_blocks(
    blocks: Table[Block],
    powers: Floats,
    alternatives: Table[Alternative],
    tests: Table[Cusum],
    averages: Table[Average],
) -> bool:
    """Test the blocks for every alternative, empty them, and return whether any test fails.

    `powers`, shape (alternatives, sources), receives the highest power among the failed tests that
    include each source, or 0. `tests` and `averages` hold those of each alternative in turn.
    """
    test_count = len(tests) // len(alternatives)
    channels = len(blocks) // powers.shape[1]
    any_fails = False
    for index in range(len(alternatives)):
        own_tests = tests[index * test_count : (index + 1) * test_count]
        own_averages = averages[index * len(blocks) : (index + 1) * len(blocks)]
        any_fails |= _test_for(alternatives[index], blocks, own_tests, own_averages, powers[index])
        if index == SIZE:
            # The sums are scaled by the observed size, so that they test the whiteness alone.
            for place in range(len(blocks)):
                size = max(powers[SIZE, place // channels], 1.0)
                blocks[place].total /= np.sqrt(size * max(blocks[place].count, 1.0))
    for block in blocks:
        block.total = block.squares = block.count = 0.0
    return any_fails


@inlined
def _test_for(
    alternative: Alternative,
    blocks: Table[Block],
    tests: Table[Cusum],
    averages: Table[Average],
    powers: Floats,
) -> bool:
    """As `_test_blocks`, for one alternative, with `powers` of the shape (sources,)."""
    channels = len(blocks) // len(powers)
    of_all = Finding(0.0, 0.0, 0.0)
    for source in range(len(powers)):
        of_source = Finding(0.0, 0.0, 0.0)
        power = 0.0
        for place in range(source * channels, (source + 1) * channels):
            if alternative.lean:
                finding = correlation_finding(alternative, blocks[place], averages[place])
            else:
                finding = size_finding(alternative, blocks[place])
            power = max(power, advance_cusum(alternative.by_channel, tests[place], finding))
            of_source = combined(of_source, finding)
        own_power = advance_cusum(alternative.by_source, tests[len(blocks) + source], of_source)
        powers[source] = max(power, own_power)
        of_all = combined(of_all, of_source)
    pooled_power = advance_cusum(alternative.pooled, tests[-1], of_all)
    any_fails = False
    for source in range(len(powers)):
        powers[source] = max(powers[source], pooled_power)
        any_fails |= powers[source] > 0.0
    return any_fails


@leaf
def _follow_tests(period: float, powers: Floats, widening: Floats) -> bool:
    """Move `widening` towards what the failed tests ask for. Returns whether any exceeds 1."""
    rise = np.exp(min(period / RISE_TIME, np.log(LARGEST_WIDENING)))
    fall = np.exp(-period / FALL_TIME)
    is_widened = False
    for source in range(len(widening)):
        correlated = 1.0
        for index in range(SIZE + 1, len(powers)):
            correlated = max(correlated, powers[index, source])
        wanted = np.sqrt(max(powers[SIZE, source], 1.0) * correlated)
        last = widening[source]
        widening[source] = min(max(wanted, last * fall), last * rise, LARGEST_WIDENING)
        is_widened |= widening[source] > 1.0
    return is_widened
