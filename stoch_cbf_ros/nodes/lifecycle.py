"""The safety filter as a managed node."""

import contextlib
from typing import Any, Protocol

from rcl_interfaces.msg import SetParametersResult
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from stoch_cbf_ros.core.errors import MissingDependencyError, StochCbfError
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.roles import role_for

NAME = "safety_filter_node"


class Role(Protocol):
    active: bool  # it publishes commands only while this is set

    def halt(self, reason: str) -> None:
        """Publish a zero command, and wait until it has been delivered."""

    def reconfigure(self, config: Any) -> None:
        """Take new values of the live parameters, or raise and change nothing."""


class SafetyFilterNode(Configured, LifecycleNode):
    def __init__(self, config: Config | None = None, **options: Any) -> None:
        super().__init__(NAME, config, **options)
        self.role: Role | None = None
        self._failure: Exception | None = None
        self._bond: Any = None
        self._standing: set[Any] = set()
        self.add_on_set_parameters_callback(self._on_parameters)
        if self.config.autostart:
            for transition in (self.trigger_configure, self.trigger_activate):
                transition()
                if self._failure:
                    raise self._failure

    def on_configure(self, state: Any) -> Any:
        self._standing = {*self.subscriptions, *self.publishers, *self.timers}
        try:
            self.role = role_for(NAME, self.config)(self, self.config)
        except Exception as error:  # rclpy would swallow it
            self._release()
            return self._fail(error)
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> Any:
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

    def on_deactivate(self, state: Any) -> Any:
        self._halt("the filter was deactivated")
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> Any:
        self._halt("the filter is shutting down")
        if self.role is not None:
            self._release()
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def wind_down(self) -> None:
        self._halt("the filter is shutting down")

    def _halt(self, reason: str) -> None:
        if self.role is not None and self.role.active:
            self.role.active = False
            self.role.halt(reason)
        if self._bond is not None:
            with contextlib.suppress(Exception):  # the stop is out, and the manager may be gone
                self._bond.break_bond()
            self._bond = None

    def _release(self) -> None:
        self.role = None
        for entities, destroy in (
            (self.timers, self.destroy_timer),
            (self.subscriptions, self.destroy_subscription),
            (self.publishers, self.destroy_publisher),
        ):
            for entity in set(entities) - self._standing:
                destroy(entity)

    def _fail(self, error: Exception) -> Any:
        self._failure = error
        self.get_logger().error(str(error))
        return TransitionCallbackReturn.FAILURE

    def _on_parameters(self, parameters: list[Any]) -> Any:
        changes = {p.name: p.value for p in parameters if p.name in type(self.config).model_fields}
        try:
            config = self.config.changed(**changes)
            if changes and self.role is not None:
                self.role.reconfigure(config)
        except StochCbfError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.config = config
        return SetParametersResult(successful=True)
