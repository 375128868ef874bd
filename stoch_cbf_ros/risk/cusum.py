"""A sequential test of the configured noise against one alternative.

It is a CUSUM: it sums the log-likelihood ratio of the alternative, starts again whenever that sum
falls to zero, and fails while the sum exceeds a limit. The time at which it last started is also
the likeliest time at which the noise changed, so the mean power since then measures the new noise.

Noise that is wrong is usually wrong from the beginning, so a new test has a head start.
"""

import math
from typing import NamedTuple

from stoch_cbf_ros.core.compiling import inlined
from stoch_cbf_ros.core.records import Record, Table

MEMORY = 20.0  # of the mean power [s]
HEAD_START = 20.0  # the head start costs as many false alarms as running for this long [s]
_SURPLUS = 4.0  # the evidence that is kept beyond the limit; more would only delay the all-clear
_LARGEST_STEP = 9.0  # no step's power counts for more than this multiple of the mean


class CusumParams(Record):
    """The constants of a test."""

    limit: float  # the evidence at which it fails
    head_start: float  # the evidence that a new test begins with
    prior: float  # the mean power begins as if it had seen this many steps of the configured noise
    fading: float  # the share of the mean power's weight that outlasts a step
    patience: float  # the test starts again after this many steps without a value


class Cusum(Record):
    """What a test has seen since it last started. All zeros is a fresh start."""

    evidence: float  # the log-likelihood ratio
    excess: float  # the mean power, less that of the configured noise, which is 1
    weight: float  # the number of values in that mean, faded
    idle: float  # the number of steps since the last value


class Finding(NamedTuple):
    """What one step adds to a test. The findings of independent values add up."""

    evidence: float
    power: float  # the sum over the values
    values: float  # their number


def cusum_params(loss: float, prior: float, step: float, false_alarms: float) -> Table[CusumParams]:
    """Return the constants of a test, as a table of one record.

    Args:
        loss: The evidence that a step of the configured noise takes away, on average.
        prior: As in `CusumParams`.
        step: The time between steps [s].
        false_alarms: How often the test may fail on the configured noise [1/s].
    """
    # The sum reaches h about once in e^h / min(loss, 1) steps.
    limit = math.log1p(min(loss, 1.0) / (false_alarms * step))
    return CusumParams.one(
        limit=limit,
        # It ever gains h on its start with a chance of at most e^−h.
        head_start=max(limit + math.log(false_alarms * HEAD_START), 0.0),
        prior=prior,
        fading=math.exp(-step / MEMORY),
        patience=MEMORY / step,
    )


@inlined
def combined(one: Finding, other: Finding) -> Finding:
    """Return the finding of both."""
    return Finding(
        one.evidence + other.evidence, one.power + other.power, one.values + other.values
    )


@inlined
def advance_cusum(params: CusumParams, test: Cusum, finding: Finding) -> float:
    """Take one step. Returns the mean power, but at least 1, if the test fails, and otherwise 0."""
    evidence = min(test.evidence + finding.evidence, params.limit + _SURPLUS)
    test.idle = 0.0 if finding.values else test.idle + 1.0
    weight = params.fading * test.weight + finding.values
    expected = finding.values * (1.0 + test.excess)
    surprise = min(finding.power, _LARGEST_STEP * expected) - expected
    excess = test.excess + surprise / (weight + params.prior * max(finding.values, 1.0))
    # A factor, since a branch that chance decides would cost more than all the arithmetic.
    goes_on = 1.0 * ((evidence > 0.0) & (test.idle <= params.patience))
    test.evidence = goes_on * evidence
    test.excess = goes_on * excess
    test.weight = goes_on * weight
    return max(1.0 + excess, 1.0) if test.evidence > params.limit else 0.0
