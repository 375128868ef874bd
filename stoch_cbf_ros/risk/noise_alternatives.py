"""The ways in which noise may be wrong, and the evidence for each in a block of innovations.

Whitened innovations are independent standard normals when the noise is as configured, and so are
their sums over blocks of `n`, divided by `√n`. A value `v` gives an alternative with the mean `m`
and the variance `r` the log-likelihood ratio `½ (v² − (v − m)² / r − ln r)`.

Too much sensor noise makes the single values too large. Too much process noise, or a sensor error
that is correlated in time, makes the sums too large, and makes each lean as the last ones did.
"""

import math
from typing import NamedTuple

from stoch_cbf_ros.core.compiling import inlined
from stoch_cbf_ros.core.records import Record, Table
from stoch_cbf_ros.risk.cusum import CusumParams, Finding, cusum_params


class _Shape(NamedTuple):
    """An alternative, whatever the sensors and their rate."""

    variance: float  # r
    lean: float  # m, as a share of the average of the recent sums
    memory: float  # of that average [s]


_LARGER = _Shape(variance=1.3, lean=0.0, memory=0.0)
# From a correlation of about 0.1 s to one of a few seconds. Each doubles the slow noise, roughly.
_CORRELATIONS = (
    _Shape(variance=1.4, lean=0.3, memory=0.1),
    _Shape(variance=1.1, lean=0.55, memory=0.35),
    _Shape(variance=1.0, lean=0.5, memory=1.0),
)
SIZE = 0  # the index of `_LARGER` among the alternatives
_GROUPINGS = 3  # by channel, by source, and pooled


class Alternative(Record):
    """One way in which the noise may be wrong, with the constants of its tests."""

    precision: float  # 1 / r
    log_variance: float  # ln r
    lean: float  # 0 marks the alternative for the size
    kept: float  # the share of the average that outlasts a block
    by_channel: CusumParams
    by_source: CusumParams
    pooled: CusumParams


class Block(Record):
    """The values of one channel since the tests last ran."""

    total: float
    squares: float
    count: float


class Average(Record):
    """The fading average of one channel's sums."""

    value: float
    variance: float  # that of `value` when the noise is as configured


def make_alternatives(
    sources: int, channels: int, length: int, step: float, false_alarms: float
) -> Table[Alternative]:
    """Return the alternative for the size, followed by those for a correlation.

    Args:
        sources: The number of sensors.
        channels: The number of values in a sample of one source.
        length: The number of samples in a block.
        step: The duration of a block [s].
        false_alarms: How often any test may fail on the configured noise [1/s].
    """
    share = false_alarms / (_GROUPINGS * (1 + len(_CORRELATIONS)))
    everything = sources * channels
    tables = []
    for shape in (_LARGER, *_CORRELATIONS):
        kept = math.exp(-step / shape.memory) if shape.memory else 0.0
        span = (1.0 + kept) / (1.0 - kept)  # the number of blocks that the average is worth
        loss = 0.5 * ((1.0 + shape.lean**2 / span) / shape.variance - 1 + math.log(shape.variance))
        if shape is _LARGER:
            loss *= length
        table = Alternative.one(
            precision=1.0 / shape.variance,
            log_variance=math.log(shape.variance),
            lean=shape.lean,
            kept=kept,
            by_channel=cusum_params(loss, span, step, share / everything),
            by_source=cusum_params(loss * channels, span, step, share / sources),
            pooled=cusum_params(loss * everything, span, step, share),
        )
        tables.append(table)
    return Alternative.joined(tables)


@inlined
def size_finding(alternative: Alternative, block: Block) -> Finding:
    """Return what the single values of `block` say. Their power is their square."""
    doubled = (1.0 - alternative.precision) * block.squares - alternative.log_variance * block.count
    return Finding(0.5 * doubled, block.squares, block.count)


@inlined
def correlation_finding(alternative: Alternative, block: Block, average: Average) -> Finding:
    """Return what the sum of `block` says, and fold it into `average`.

    Its power is the square of the new average, over what that should be. `block.total` must have
    been scaled to the variance 1.
    """
    deviation = block.total - alternative.lean * average.value
    average.value *= alternative.kept
    average.variance *= alternative.kept**2
    if not block.count:
        return Finding(0.0, 0.0, 0.0)
    average.value += (1.0 - alternative.kept) * block.total
    average.variance += (1.0 - alternative.kept) ** 2
    doubled = block.total**2 - alternative.precision * deviation**2 - alternative.log_variance
    return Finding(0.5 * doubled, average.value**2 / average.variance, 1.0)
