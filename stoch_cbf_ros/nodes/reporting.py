"""Tells the user what the filter does: the status topic, `/diagnostics` and the log."""

import contextlib
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.duration import Duration
from stoch_cbf_msgs.msg import FilterStatus

from stoch_cbf_ros.control.result import FilterResult, Status
from stoch_cbf_ros.nodes.configured import Configured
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
        self._status = node.create_publisher(FilterStatus, "filter_status", 50)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._message = FilterStatus()
        self._counts: Counter[Status] = Counter()
        self._worst: FilterResult | None = None
        self._logged: set[str] = set()
        node.create_wall_timer(1.0, self._diagnose)

    def report(self, stamp: int, result: FilterResult, solve_time: float) -> None:
        self._counts[result.status] += 1
        if self._worst is None or _severity(result) >= _severity(self._worst):
            self._worst = result
        if not self._status.get_subscription_count():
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
        findings, counters = self._findings()
        warnings = [*findings, *self._rivals()]
        level, summary = DiagnosticStatus.OK, "idle" if worst is None else worst.status.value
        if worst is not None and _severity(worst):
            summary += f": {worst.reason or worst.lapses[0].value}"
            level = DiagnosticStatus.WARN
            if worst.lapses:
                self._log_once(summary)
                level = DiagnosticStatus.ERROR
        elif not warnings:
            self._logged.clear()
        for warning in warnings:
            self._log_once(warning)
            level = max(level, DiagnosticStatus.WARN)
        counts = {**{status.value: self._counts[status] for status in Status}, **counters}
        status = DiagnosticStatus(
            level=level,
            name=f"{self._node.get_fully_qualified_name()}: safety filter",
            message="; ".join([summary, *warnings]),
            values=[KeyValue(key=key, value=str(count)) for key, count in counts.items()],
        )
        message = DiagnosticArray(status=[status])
        set_stamp(message.header, self._node.now())
        self._diagnostics.publish(message)

    def _rivals(self) -> list[str]:
        node, topic = self._node, self._output()
        names = [node_name(info) for info in node.get_publishers_info_by_topic(topic)]
        with contextlib.suppress(ValueError):
            names.remove(node.get_fully_qualified_name())
        return [f"{name} also publishes on {topic}, and so bypasses the filter" for name in names]

    def _log_once(self, text: str) -> None:
        kind = "".join(character for character in text if not character.isdigit())
        if kind not in self._logged and len(self._logged) < 100:
            self._logged.add(kind)
            self._node.get_logger().warning(text)


def node_name(endpoint: Any) -> str:
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"


def flush(publisher: Any) -> None:
    """Give a last message the time to arrive, before its publisher goes away."""
    publisher.wait_for_all_acked(Duration(seconds=0.3))


def _severity(result: FilterResult) -> int:
    if result.lapses:
        return 2
    return int(result.status is Status.STOPPED or result.blocked_for > 0.0)
