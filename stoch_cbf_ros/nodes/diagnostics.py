"""Publishes a node's health on `/diagnostics`, and logs each kind of trouble once."""

from collections.abc import Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from stoch_cbf_ros.nodes.configured import Configured, kind_of_warning
from stoch_cbf_ros.nodes.stamps import set_stamp

_MOST_LOG_LINES = 200  # for one report
# While DDS connects the topics, an input or a transform that is missing is no news.
_QUIET_REPORTS = 2
_REJECTIONS = "rejected messages"


class Diagnostics:
    """One named entry on `/diagnostics`.

    Args:
        node: The node that publishes and logs.
        subject: What the entry is about. It follows the node's name in the entry's name.
    """

    def __init__(self, node: Configured, subject: str) -> None:
        self._node = node
        self._name = f"{node.get_fully_qualified_name()}: {subject}"
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._logged_warnings: set[str] = set()
        self._logged_anomalies: set[str] = set()
        self._quiet_reports_left = _QUIET_REPORTS
        self._early_rejections: dict[str, int] = {}

    def publish(
        self,
        summary: str,
        warnings: Sequence[str],
        anomalies: Mapping[str, int],
        statistics: Mapping[str, int] | None = None,
        error: bool = False,
    ) -> None:
        """Publish one report, and log what is new in it.

        Args:
            summary: The report's message if there are no warnings.
            warnings: What is wrong now. Each is logged again only after it has cleared.
            anomalies: How often each kind of odd input has come. Each is logged the first time.
            statistics: Further counts, which are never logged.
            error: Whether the report has the level ERROR, whatever the warnings.
        """
        if self._quiet_reports_left:
            self._quiet_reports_left -= 1
            self._early_rejections = {
                name: count for name, count in anomalies.items() if name.endswith(_REJECTIONS)
            }
        else:
            early = self._early_rejections
            self._log_news(
                warnings, [name for name, n in anomalies.items() if n != early.get(name)]
            )
        level = DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK
        counts = {**(statistics or {}), **anomalies}
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if error else level,
            name=self._name,
            message="; ".join(warnings) or summary,
            values=[KeyValue(key=name, value=str(count)) for name, count in counts.items()],
        )
        message = DiagnosticArray(status=[status])
        set_stamp(message.header, self._node.now())
        self._publisher.publish(message)

    def _log_news(self, warnings: Sequence[str], anomalies: Sequence[str]) -> None:
        by_kind = {kind_of_warning(warning): warning for warning in warnings}
        news = [warning for kind, warning in by_kind.items() if kind not in self._logged_warnings]
        news += [
            f"{anomaly} (counted in /diagnostics)"
            for anomaly in anomalies
            if anomaly not in self._logged_anomalies
        ]
        self._logged_warnings = set(by_kind)
        self._logged_anomalies = set(anomalies)
        for line in news[:_MOST_LOG_LINES]:
            self._node.get_logger().warning(line)
