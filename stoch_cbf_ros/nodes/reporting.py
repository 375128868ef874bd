"""Tells the user what the filter does: the status topic, `/diagnostics` and the log."""

import contextlib
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.duration import Duration

from stoch_cbf_ros.core.result import FilterResult, Lapse, Status
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.diagnostics import Diagnostics
from stoch_cbf_ros.nodes.stamps import set_stamp

_CODES = {status: code for code, status in enumerate(Status)}
_MOST_NAMES = 200

# What a role adds to the diagnostics: warnings, and counters.
Findings = tuple[list[str], Mapping[str, int]]


class Reporter:
    def __init__(
        self, node: Configured, output: Callable[[], str], findings: Callable[[], Findings]
    ) -> None:
        self._node, self._output, self._findings = node, output, findings
        self._diagnostics = Diagnostics(node, "safety filter")
        self._status: Any = None
        with contextlib.suppress(ImportError):  # the drop-in filter needs no custom message
            from stoch_cbf_msgs.msg import FilterStatus

            self._status = node.create_publisher(FilterStatus, "filter_status", 50)
            self._message = FilterStatus()
        self._counts: Counter[Status] = Counter()
        self._worst: FilterResult | None = None
        node.create_wall_timer(1.0, self._diagnose)

    def report(self, stamp: int, result: FilterResult, solve_time: float) -> None:
        self._counts[result.status] += 1
        if self._worst is None or _severity(result) >= _severity(self._worst):
            self._worst = result
        if self._status is None or not self._status.get_subscription_count():
            return
        message = self._message
        set_stamp(message.header, stamp)
        message.status, message.reason = _CODES[result.status], result.reason
        message.binding = list(result.binding[:_MOST_NAMES])
        message.lapses = [lapse.value for lapse in result.lapses]
        message.margin, message.stand_off = float(result.margin), float(result.stand_off)
        message.gamma, message.blocked_for = float(result.gamma), float(result.blocked_for)
        message.solve_time = solve_time
        self._status.publish(message)

    def _diagnose(self) -> None:
        worst, self._worst = self._worst, None
        findings, oddities = self._findings()
        warnings = [*findings, *self._rivals()]
        # A stop for want of an input is among the findings already.
        if (
            worst is not None
            and _severity(worst)
            and not (findings and Lapse.STOPPED in worst.lapses)
        ):
            causes = [lapse.value for lapse in worst.lapses if lapse is not Lapse.STOPPED]
            warnings.append(
                f"{worst.status.value}: "
                + "; ".join(dict.fromkeys(filter(None, [worst.reason, *causes])))
            )
        tallies = {status.value: self._counts[status] for status in Status}
        summary, error = (
            ("idle", False) if worst is None else (worst.status.value, bool(worst.lapses))
        )
        self._diagnostics.publish(summary, warnings, oddities, tallies, error)

    def _rivals(self) -> list[str]:
        node, topic = self._node, self._output()
        names = [node_name(info) for info in node.get_publishers_info_by_topic(topic)]
        with contextlib.suppress(ValueError):
            names.remove(node.get_fully_qualified_name())
        return [f"{name} also publishes on {topic}, and so bypasses the filter" for name in names]


def node_name(endpoint: Any) -> str:
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"


def flush(publisher: Any) -> None:
    """Give a last message the time to arrive, before its publisher goes away."""
    publisher.wait_for_all_acked(Duration(seconds=0.3))


def _severity(result: FilterResult) -> int:
    if result.lapses:
        return 2
    return int(result.blocked_for > 0.0 or result.status is Status.STOPPED)
