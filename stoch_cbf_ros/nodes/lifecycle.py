"""The safety filter as a managed node.

Configuring builds its role and that role's topics, activating lets commands out, and every way out
of the active state sends a stop first.
"""

from typing import Any, Protocol

from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import SetParametersResult
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter

from stoch_cbf_ros.core.errors import StochCbfError
from stoch_cbf_ros.core.schema import Config
from stoch_cbf_ros.nodes.bond import ManagerBond, bonds_are_possible
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.entities import NewEntities
from stoch_cbf_ros.nodes.start_up import describe_parameters, describe_topics
from stoch_cbf_ros.sections import FILTER_NODE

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
    """The filter's node. Unless it is to be managed, it configures and activates itself, or raises.

    Attributes:
        role: What does the filtering; None while the node is unconfigured.
    """

    def __init__(self, config: Config | None = None, **options: Any) -> None:
        super().__init__(FILTER_NODE, config, **options)
        self.role: ManagedRole | None = None
        self._failure: Exception | None = None
        self._bond: ManagerBond | None = None
        self._role_entities: NewEntities | None = None
        self.add_on_set_parameters_callback(self._on_set_parameters)
        self._refuse_invalid_transitions()
        self._starts_itself = self.config.autostart and not self.config.managed
        self._log_parameters()
        if not self._starts_itself:
            self.get_logger().info(
                "No command passes until a lifecycle manager activates this node."
            )
            return
        for transition in (self.trigger_configure, self.trigger_activate):
            transition()
            if self._failure:
                raise self._failure

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Build the role, which compiles the filter and creates its topics."""
        self._role_entities = NewEntities(self)
        try:
            self.role = self.make_role()
        except Exception as error:  # rclpy would swallow it
            self._destroy_role()
            return self._fail(error)
        if self.given is not None:
            self.get_logger().info(describe_topics(*self._role_entities.topics()))
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Let commands out, and bond with Nav2's lifecycle manager if the config asks for it."""
        assert self.role is not None
        if self.config.bond or (self.config.managed and bonds_are_possible()):
            try:
                self._bond = ManagerBond(self)
            except StochCbfError as error:
                return self._fail(error)
        elif self.config.managed:
            self.get_logger().warning(
                "bondpy is missing, so Nav2's manager needs bond_timeout: 0.0"
            )
        self.role.active = True
        if self.given is not None:
            self.get_logger().info("The filter is active.")
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Stop the robot, and let no more commands out."""
        self._halt("the filter was deactivated")
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        """Stop the robot if the filter was active, and destroy the role with its topics."""
        self._halt(_SHUTTING_DOWN)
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
            self._bond.end()
            self._bond = None

    def _destroy_role(self) -> None:
        """Drop the role, and every timer, topic and service that it has created."""
        self.role = None
        self.role_cleanups.close()
        if self._role_entities is not None:
            self._role_entities.destroy()
            self._role_entities = None

    def _log_parameters(self) -> None:
        if self.given is not None:
            facts, warnings = describe_parameters(self.given, self.config)
            for fact in facts:
                self.get_logger().info(fact)
            for warning in warnings:
                self.get_logger().warning(warning)

    def _refuse_invalid_transitions(self) -> None:
        """Answer them with a failure. Before Kilted, rclpy raises, which ends the process."""
        service = next(each for each in self.services if each.srv_type is ChangeState)
        change_state = service.callback

        def change_state_if_valid(request: Any, response: Any) -> Any:
            asked = request.transition.label or request.transition.id
            # Each transition begins with its id and its label.
            if any(asked in valid[:2] for valid in self._state_machine.available_transitions):
                return change_state(request, response)
            _, state = self._state_machine.current_state
            advice = "; for a lifecycle manager, set 'managed: true'" if self._starts_itself else ""
            self.get_logger().warning(f"refused the transition {asked} while {state}{advice}")
            response.success = False
            return response

        service.callback = change_state_if_valid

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
