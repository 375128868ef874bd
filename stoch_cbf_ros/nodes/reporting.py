"""Tells the user what the filter does: the status topic, `/diagnostics` and the log."""

import contextlib
import enum
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Protocol

from rclpy.duration import Duration
from rclpy.publisher import Publisher

from stoch_cbf_ros.core.result import FilterResult, Lapse, Status
from stoch_cbf_ros.nodes.configured import Configured, kind_of_warning
from stoch_cbf_ros.nodes.diagnostics import Diagnostics
from stoch_cbf_ros.nodes.stamps import set_stamp

_STATUS_CODES = {status: code for code, status in enumerate(Status)}
_MOST_BINDING_NAMES = 200  # in one message
_DIAGNOSTICS_PERIOD = 1.0  # [s]
_LONGEST_FLUSH = 0.3  # [s]

# What a role adds to the diagnostics: what is wrong now, and how often each odd input has come.
Findings = tuple[list[str], Mapping[str, int]]


class Endpoint(Protocol):
    """A publisher or a subscription in the graph. rclpy's class for it moved in Lyrical."""

    node_name: str
    node_namespace: str
    topic_type: str


class _Severity(enum.IntEnum):
    """How much a result should worry the user."""

    NORMAL = 0
    HELD_STILL = 1  # the robot is stopped or blocked, but the stated risk holds
    RISK_LAPSED = 2


class Reporter:
    """Publishes every result on `filter_status`, and each second's worst on `/diagnostics`.

    Args:
        node: The filter's node.
        output_topic: Returns the full name of the topic on which the safe commands go out.
        findings: Returns what the role has to add to the diagnostics.
        own_publishers: Returns the names of our nodes that publish on that topic, if there may be
            others than `node`.
    """

    def __init__(
        self,
        node: Configured,
        output_topic: Callable[[], str],
        findings: Callable[[], Findings],
        own_publishers: Callable[[], list[str]] | None = None,
    ) -> None:
        self._node = node
        self._output_topic = output_topic
        self._findings = findings
        self._own_publishers = own_publishers or (lambda: [node.get_fully_qualified_name()])
        self._diagnostics = Diagnostics(node, "safety filter")
        self._status_publisher: Publisher | None = None
        with contextlib.suppress(ImportError):  # the drop-in filter needs no custom message
            from stoch_cbf_msgs.msg import FilterStatus

            self._status_publisher = node.create_publisher(FilterStatus, "filter_status", 50)
            self._status_message = FilterStatus()
        self._counts: Counter[Status] = Counter()
        self._worst: FilterResult | None = None  # since the last diagnostics
        node.create_wall_timer(_DIAGNOSTICS_PERIOD, self._publish_diagnostics)

    def report(self, stamp: int, result: FilterResult, solve_time: float) -> None:
        """Report a command that has gone out.

        Args:
            stamp: The command's time [ns].
            result: The command, and how it came about.
            solve_time: The wall time that the filter took for it [s].
        """
        self._counts[result.status] += 1
        if self._worst is None or _severity(result) >= _severity(self._worst):
            self._worst = result
        if self._status_publisher is None or not self._status_publisher.get_subscription_count():
            return
        message = self._status_message
        set_stamp(message.header, stamp)
        message.status = _STATUS_CODES[result.status]
        message.reason = result.reason
        message.binding = list(result.binding[:_MOST_BINDING_NAMES])
        message.lapses = [lapse.value for lapse in result.lapses]
        message.margin = float(result.margin)
        message.stand_off = float(result.stand_off)
        message.gamma = float(result.gamma)
        message.blocked_for = float(result.blocked_for)
        message.solve_time = solve_time
        self._status_publisher.publish(message)

    def _publish_diagnostics(self) -> None:
        worst = self._worst
        self._worst = None
        problems, anomalies = self._findings()
        warnings = [*problems, *self._bypass_warnings()]
        statistics = {status.value: self._counts[status] for status in Status}
        if worst is None:
            self._diagnostics.publish("idle", warnings, anomalies, statistics)
            return
        # A stop for want of an input is among the role's problems already.
        is_listed = kind_of_warning(worst.reason) in kind_of_warning("; ".join(problems))
        already_explained = is_listed and Lapse.STOPPED in worst.lapses
        if _severity(worst) > _Severity.NORMAL and not already_explained:
            warnings.append(_explanation(worst))
        self._diagnostics.publish(
            worst.status.value, warnings, anomalies, statistics, error=bool(worst.lapses)
        )

    def _bypass_warnings(self) -> list[str]:
        """Name every other publisher on the filter's output."""
        topic = self._output_topic()
        publishers = Counter(map(node_name, self._node.get_publishers_info_by_topic(topic)))
        names = publishers - Counter(self._own_publishers())
        return [f"{name} also publishes on {topic}, and so bypasses the filter" for name in names]


def node_name(endpoint: Endpoint) -> str:
    """Return the fully qualified name of the node that owns a publisher or a subscription."""
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"


def flush(publisher: Publisher) -> None:
    """Give a last message the time to arrive, before its publisher goes away."""
    publisher.wait_for_all_acked(Duration(seconds=_LONGEST_FLUSH))


def _severity(result: FilterResult) -> _Severity:
    if result.lapses:
        return _Severity.RISK_LAPSED
    if result.blocked_for > 0.0 or result.status is Status.STOPPED:
        return _Severity.HELD_STILL
    return _Severity.NORMAL


def _explanation(result: FilterResult) -> str:
    """Return the status, followed by its reason and its lapses, each said once."""
    lapses = [lapse.value for lapse in result.lapses if lapse is not Lapse.STOPPED]
    causes = dict.fromkeys(cause for cause in (result.reason, *lapses) if cause)
    return f"{result.status.value}: {'; '.join(causes)}"
