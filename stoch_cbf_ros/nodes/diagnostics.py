"""Publishes a node's health on `/diagnostics`, and logs each kind of trouble once."""

from collections.abc import Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.stamps import set_stamp

_MOST_KINDS = 200


class Diagnostics:
    def __init__(self, node: Configured, subject: str) -> None:
        self._node, self._name = node, f"{node.get_fully_qualified_name()}: {subject}"
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._standing: set[str] = set()
        self._counted: set[str] = set()

    def publish(
        self,
        summary: str,
        warnings: Sequence[str],
        oddities: Mapping[str, int],
        tallies: Mapping[str, int] | None = None,
        error: bool = False,
    ) -> None:
        """A warning is logged again only after it has cleared; an oddity only the first time."""
        kinds = {"".join(c for c in text if not c.isdigit()): text for text in warnings}
        fresh = [text for kind, text in kinds.items() if kind not in self._standing]
        fresh += [
            f"{key} (counted in /diagnostics)" for key in oddities if key not in self._counted
        ]
        self._standing, self._counted = set(kinds), set(oddities)
        for text in fresh[:_MOST_KINDS]:
            self._node.get_logger().warning(text)
        level = DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if error else level,
            name=self._name,
            message="; ".join(warnings) or summary,
            values=[
                KeyValue(key=key, value=str(n))
                for key, n in {**(tallies or {}), **oddities}.items()
            ],
        )
        message = DiagnosticArray(status=[status])
        set_stamp(message.header, self._node.now())
        self._publisher.publish(message)
