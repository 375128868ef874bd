"""Estimates a mobile robot's rates and delays from a bag, and suggests parameters.

One bag shows what a robot did once, and not the worst that it does. So a delay or a noise is only
ever raised. A timeout is raised only for a topic whose steady rate leaves no choice.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from stoch_cbf_ros.core.topic_watchdog import USUAL_LATENCY
from stoch_cbf_ros.mobile_robot.config import BaseConfig
from stoch_cbf_ros.mobile_robot.senses import COMMAND, ODOMETRY
from stoch_cbf_ros.replay.findings import Estimate, Findings, Suggestion
from stoch_cbf_ros.replay.mobile_robot.step_response import STEP, fit_response

_MOST_SAMPLES = 5000
_FEWEST_MESSAGES = 20  # from which a timeout is suggested
_SHORTEST_TIMEOUT = 0.25  # [s]
_LONGEST_TIMEOUT = 2.0  # a slower topic is a fault to mend, not a timeout to raise [s]
_TIMEOUT_PARAMETERS = {COMMAND: "command_timeout", ODOMETRY: "estimate_timeout"}
_USUAL_LATENCY = USUAL_LATENCY * 1e-9  # [s]
_CLOCK_JITTER = 0.02  # [s]
_GAP = 1.5  # a longer time between two messages, in periods, means that one was lost
_STEADY = 0.9  # the share of a steady topic's intervals that are no gaps


class _Timing(NamedTuple):
    """When one topic's messages came. Times are in seconds."""

    messages: int
    period: float
    age: float  # the median on arrival; negative if the source's clock is ahead
    longest_gap: float
    lost_share: float
    is_steady: bool


def at_least_as_now(config: BaseConfig, name: str, measured: float) -> Suggestion:
    """Return the suggestion for a parameter whose larger values are the safer ones."""
    now = getattr(config, name)
    if measured > now:
        return Suggestion(measured, f"Raised from {now:g}, since the bag calls for that much.")
    return Suggestion(now, f"Kept: {measured:g} fits this bag, but that is not the worst case.")


class Identifier:
    """Collects the first few thousand messages of each topic, and draws conclusions from them."""

    def __init__(self) -> None:
        self._arrivals: dict[str, list[tuple[float, float]]] = defaultdict(list)  # time, age
        self._speeds: dict[str, list[tuple[float, float]]] = defaultdict(list)  # time, speed

    def on_message(self, source: str, now: int, stamp: int) -> None:
        """Note a message's time of arrival and its stamp [ns]; 0 stands for none."""
        if len(samples := self._arrivals[source]) < _MOST_SAMPLES:
            samples.append((now * 1e-9, (now - stamp) * 1e-9 if stamp else 0.0))

    def on_speed(self, source: str, time: int, speed: float) -> None:
        """Note a commanded or measured forward speed [m/s], from the first command to move on."""
        samples = self._speeds[source]
        has_started = self._speeds[COMMAND] or (speed and source == COMMAND)
        if has_started and len(samples) < _MOST_SAMPLES and math.isfinite(speed):
            samples.append((time * 1e-9, speed))

    def conclude(self, config: BaseConfig, findings: Findings) -> None:
        """Add the estimates to `findings`, with the parameters that they suggest."""
        by_parameter: dict[str, dict[str, _Timing | None]] = defaultdict(dict)
        for source, arrivals in sorted(self._arrivals.items()):
            timing = _timing(arrivals)
            by_parameter[_TIMEOUT_PARAMETERS.get(source, "source_timeout")][source] = timing
            if timing is not None:
                findings.estimates.update(_timing_estimates(source, timing))
        for name, timings in by_parameter.items():
            _suggest_timeout(config, name, timings, findings)
        self._conclude_response(config, findings)

    def _conclude_response(self, config: BaseConfig, findings: Findings) -> None:
        response = fit_response(np.array(self._speeds[COMMAND]), np.array(self._speeds[ODOMETRY]))
        if response is None:
            return
        findings.estimates["command delay [s]"] = Estimate(
            response.delay, "The time from a command to the robot's first response."
        )
        findings.estimates["lag [s]"] = Estimate(
            response.lag, "The time constant with which its speed then follows the command."
        )
        findings.estimates["tracking noise [m/√m]"] = Estimate(
            response.tracking_noise, "How far it strays from that response over one metre."
        )
        measured = {
            "command_delay": round(response.delay + STEP, 2),
            "lag": round(response.lag + STEP, 2),
            "tracking_noise": min(round(response.tracking_noise, 3), 10.0),
        }
        for name, value in measured.items():
            findings.suggestions[name] = at_least_as_now(config, name, value)


def _timing(arrivals: list[tuple[float, float]]) -> _Timing | None:
    times, ages = np.array(arrivals).T
    if len(times) <= 2 or times[-1] <= times[0]:
        return None
    intervals = np.diff(times)
    period = max(float(np.median(intervals)), 1e-4)
    # A late message is followed by an early one, so the losses are counted over the whole time.
    lost_share = max(1.0 - len(intervals) * period / float(times[-1] - times[0]), 0.0)
    is_steady = bool((intervals <= _GAP * period).mean() >= _STEADY)
    age = float(np.median(ages))
    return _Timing(len(times), period, age, float(intervals.max()), lost_share, is_steady)


def _timing_estimates(source: str, timing: _Timing) -> dict[str, Estimate]:
    found = {
        "rate [Hz]": Estimate(1.0 / timing.period, "How many messages usually come in a second."),
        "longest gap [s]": Estimate(timing.longest_gap, "The longest time between two messages."),
    }
    if source != COMMAND:
        found["lost messages [%]"] = Estimate(
            round(100.0 * timing.lost_share, 1), "How many fewer came than that rate would give."
        )
        found["latency [s]"] = Estimate(
            max(timing.age, 0.0), "How old a message usually is on arrival, by its stamp."
        )
    if not -_CLOCK_JITTER <= timing.age <= _USUAL_LATENCY:
        found["clock offset [s]"] = Estimate(
            -timing.age,
            "How far its stamps are ahead of their arrival. Below 0, its clock is behind or its "
            "link is slow.",
        )
    return {f"{source}: {label}": estimate for label, estimate in found.items()}


def _suggest_timeout(
    config: BaseConfig, name: str, timings: dict[str, _Timing | None], findings: Findings
) -> None:
    """Suggest the timeout `name`, which the topics of `timings` share."""
    now = getattr(config, name)
    timeout = min(max(_SHORTEST_TIMEOUT, 2.0 / config.rate), now)
    reason = f"It allows for one lost message, and for the bag's gaps up to the former {now:g} s."
    for source, timing in timings.items():
        if timing is None or timing.messages < _FEWEST_MESSAGES:
            return
        # A greater age may come from a wrong clock, which a longer timeout would only hide.
        slack = min(max(timing.age, 0.0), _USUAL_LATENCY) + config.settings().hold
        needed = round(2.0 * timing.period + slack, 2)  # one lost message is tolerated
        if needed > _LONGEST_TIMEOUT and source != COMMAND:
            findings.warnings.append(
                f"{source} comes only every {timing.period:.1f} s, which is too seldom to drive on"
            )
        if max(now, timeout) < needed <= _LONGEST_TIMEOUT and timing.is_steady:
            timeout = needed
            reason = (
                f"Raised from {now:g}, since {source} comes only every {timing.period:.2f} s. A "
                "dead topic is then noticed later, so a higher rate is the better cure."
            )
        timeout = max(timeout, min(max(needed, round(timing.longest_gap + slack, 2)), now))
    findings.suggestions[name] = Suggestion(timeout, reason)
