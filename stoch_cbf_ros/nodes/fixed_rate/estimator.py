"""The EKF's job: from measurements and applied commands to the estimate and its gain terms."""

from stoch_cbf_msgs.msg import Command, Measurement

from stoch_cbf_ros.core.arrays import finite
from stoch_cbf_ros.core.clock import nanoseconds, stamp_of
from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.fixed_rate.config import FixedRateConfig
from stoch_cbf_ros.fixed_rate.messages import read_command, read_measurement
from stoch_cbf_ros.fixed_rate.pairing import Sample, SamplePairing
from stoch_cbf_ros.modes import mode_of
from stoch_cbf_ros.nodes.configured import Configured
from stoch_cbf_ros.nodes.fixed_rate.topics import ArrayPublisher, subscribe


class EstimatorRole:
    """Publishes an `estimate` for each `measurement`, paired with its `applied_command`."""

    def __init__(self, node: Configured, config: FixedRateConfig) -> None:
        self._node = node
        self._shapes = config.shapes
        self._estimator = mode_of(config).estimator()
        self._pairing = SamplePairing(nanoseconds(config.period))
        self._estimates = ArrayPublisher(node, config, "estimate")
        _, order, axes = config.shapes.state
        self._estimates.message.order = order
        self._estimates.message.axes = axes
        subscribe(node, config, "applied_command", self._on_applied)
        subscribe(node, config, "measurement", self._on_measurement)

    def _on_applied(self, message: Command) -> None:
        try:
            command = read_command(message, self._shapes)
            command = finite("the command", command, self._shapes.command)
            self._update(self._pairing.on_applied(stamp_of(message.header), command))
        except InputError as error:
            self._node.warn(f"ignored a message: {error}")

    def _on_measurement(self, message: Measurement) -> None:
        try:
            values, variances = read_measurement(message, self._shapes)
            self._update(self._pairing.on_measurement(stamp_of(message.header), values, variances))
        except InputError as error:
            self._node.warn(f"ignored a message: {error}")

    def _update(self, samples: list[Sample]) -> None:
        for sample in samples:
            estimate = self._estimator.update(*sample)
            if estimate is None:
                self._node.warn("a measurement came too late, or was too incomplete to start from")
                continue
            self._estimates.message.noise_contradicted = estimate.noise_contradicted
            self._estimates.publish(
                sample.stamp,
                state=estimate.state,
                covariance=estimate.covariance,
                gain=estimate.gain,
                diffusion=estimate.diffusion,
            )
