"""Keeps track of how often each channel really reports, which the estimate's gain depends on."""

from stoch_cbf_ros.core.arrays import Floats, Ints
from stoch_cbf_ros.core.compiling import leaf
from stoch_cbf_ros.core.records import Record, Table

# A channel has gone silent after this many of its intervals without a sample, and at least this
# long [s], so that a few lost samples do not make the margin flicker.
_MISSED_SAMPLES = 5.0
_LEAST_SILENCE = 0.5


class Reports(Record):
    """When one channel has given samples. All fields are in seconds."""

    period: float  # the usual time between two of them
    latest: float  # the time of the last one
    gap: float  # between the last two
    earlier_gap: float  # between the two before


def expected_reports(periods: Floats) -> Table[Reports]:
    """Return the records of channels that have reported with these `periods` [s] until time 0."""
    table = Reports.zeros(len(periods))
    for field in ("period", "gap", "earlier_gap"):
        table[field] = periods
    return table


@leaf
def note_report(table: Table[Reports], channels: Ints, now: float) -> None:
    """Note that these `channels` have given a sample at `now` [s]."""
    for channel in channels:
        reports = table[channel]
        if now > reports.latest:
            reports.earlier_gap = reports.gap
            reports.gap = now - reports.latest
            reports.latest = now


@leaf
def count_samples(table: Table[Reports], now: float, tick: float, samples: Floats) -> None:
    """Write into `samples` how many each channel is now giving in the time `tick` [s].

    That is 0 for one that has gone silent, and never more than its usual rate gives.
    """
    for channel in range(len(table)):
        reports = table[channel]
        # One long gap is an outage that has ended, and two are a lower rate.
        interval = max(min(reports.gap, reports.earlier_gap), reports.period)
        is_silent = now - reports.latest > max(_MISSED_SAMPLES * interval, _LEAST_SILENCE)
        samples[channel] = 0.0 if is_silent else tick / interval
