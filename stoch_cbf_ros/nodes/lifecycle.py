"""The safety filter as a managed node.

Configuring builds its role and that role's topics, activating lets commands out, and every way out
of the active state sends a stop first.
"""

import contextlib
from typing import Any, Protocol

from rcl_interfaces.msg import SetParametersResult
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter

from stoch_cbf_ros.core.errors import MissingDependencyError, StochCbfError
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.roles import role_for

FILTER_NODE = "safety_filter_node"
_SHUTTING_DOWN = "the filter is shutting down"


class ManagedRole(Protocol):
    """What the node needs of each mode's `FilterRole`.

    Attributes:
        active: The role publishes commands only while this is set.
    """

    active: bool

    def halt(self, reason: str) -> None:
        """Publish a zero command, and wait until it has been delivered."""

    def reconfigure(self, config: Any) -> None:
        """Take new values of the live parameters, or raise and change nothing."""


class SafetyFilterNode(Configured, LifecycleNode):
    """The filter's node. With `autostart` it configures and activates itself, or raises.

    Attributes:
        role: What does the filtering; None while the node is unconfigured.
    """

    def __init__(self, config: Config | None = None, **options: Any) -> None:
        super().__init__(FILTER_NODE, config, **options)
        self.role: ManagedRole | None = None
        self._failure: Exception | None = None
        self._bond: Any = None  # bondpy's, which is optional
        self._entities_before_role: set[object] = set()
        self.add_on_set_parameters_callback(self._on_set_parameters)
        if self.config.autostart:
            for transition in (self.trigger_configure, self.trigger_activate):
                transition()
                if self._failure:
                    raise self._failure

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Build the role, which compiles the filter and creates its topics."""
        self._entities_before_role = {*self.subscriptions, *self.publishers, *self.timers}
        try:
            self.role = role_for(FILTER_NODE, self.config)(self, self.config)
        except Exception as error:  # rclpy would swallow it
            self._destroy_role()
            return self._fail(error)
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Let commands out, and bond with Nav2's lifecycle manager if `bond` is set."""
        assert self.role is not None
        if self.config.bond:
            try:
                from bondpy.bondpy import Bond
            except ImportError:
                return self._fail(MissingDependencyError("bond needs the ROS package bondpy"))
            self._bond = Bond(self, "bond", self.get_name())
            self._bond.start()
        self.role.active = True
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Stop the robot, and let no more commands out."""
        self._halt("the filter was deactivated")
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Stop the robot if the filter was active, and destroy the role with its topics."""
        self._halt(_SHUTTING_DOWN)
        if self.role is not None:
            self._destroy_role()
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_cleanup
    on_error = on_cleanup

    def wind_down(self) -> None:
        """Stop the robot before the process ends."""
        self._halt(_SHUTTING_DOWN)

    def _halt(self, reason: str) -> None:
        if self.role is not None and self.role.active:
            self.role.active = False
            self.role.halt(reason)
        if self._bond is not None:
            with contextlib.suppress(Exception):  # the stop is out, and the manager may be gone
                self._bond.break_bond()
            self._bond = None

    def _destroy_role(self) -> None:
        """Drop the role, and every timer and topic that was created since configuring began."""
        self.role = None
        for timer in set(self.timers) - self._entities_before_role:
            self.destroy_timer(timer)
        for subscription in set(self.subscriptions) - self._entities_before_role:
            self.destroy_subscription(subscription)
        for publisher in set(self.publishers) - self._entities_before_role:
            self.destroy_publisher(publisher)

    def _fail(self, error: Exception) -> TransitionCallbackReturn:
        """Log why a transition failed, and keep the error for `autostart` to raise."""
        self._failure = error
        self.get_logger().error(str(error))
        return TransitionCallbackReturn.FAILURE

    def _on_set_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        """Apply all the new values, or none. ROS has already refused those that are not live."""
        our_names = type(self.config).model_fields
        changes = {new.name: new.value for new in parameters if new.name in our_names}
        try:
            config = self.config.changed(**changes)
            if changes and self.role is not None:
                self.role.reconfigure(config)
        except StochCbfError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.config = config
        return SetParametersResult(successful=True)
