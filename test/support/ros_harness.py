"""Starts real nodes, and talks to them over DDS with a real node of its own."""

import itertools
import os
import signal
import subprocess
import sys
import time
from unittest.mock import patch

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from stoch_cbf_ros.core.parameter_files import shipped
from stoch_cbf_ros.nodes.factory import make_node
from stoch_cbf_ros.nodes.parameters import without_parameters
from stoch_cbf_ros.nodes.process import EXIT_CRASHED

# When to give up on a condition [s]. It is generous, since a first start compiles and the machine
# may be busy. No test asserts on how long anything took.
PATIENCE = 300.0
# Each test gets these in its own namespace, so that it hears no other test's.
GLOBAL_TOPICS = ("/clock", "/tf", "/tf_static")
_POLL_PERIOD = 0.1  # of conditions that no message announces, such as a process's end [s]
_TIME_TO_EXIT = 10.0  # after Ctrl-C, before a process is killed [s]
_harness_numbers = itertools.count()


class Process(subprocess.Popen):
    """A child in a process group of its own, whose output goes to a file."""

    def __init__(self, command, log):
        self._log = log
        with log.open("w") as file:
            super().__init__(command, stdout=file, stderr=subprocess.STDOUT, start_new_session=True)

    @property
    def output(self):
        """All that it has printed so far."""
        return self._log.read_text()


class Harness:
    """One test's nodes, all in a namespace of their own.

    Use `host` for a node where you can, and `start` where its process matters: a process takes
    seconds of CPU to import and load the compiled code.

    Attributes:
        namespace: The absolute name of that namespace.
        node: The test's own node, to publish and subscribe with. It spins only within `until`.
    """

    def __init__(self, log_folder):
        self.namespace = f"/test_{os.getpid()}_{next(_harness_numbers)}"
        self._log_folder = log_folder
        self._processes = []
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self._executor = SingleThreadedExecutor(context=self._context)
        self.node = rclpy.create_node(
            "probe", context=self._context, cli_args=self.ros_arguments(), namespace=self.namespace
        )
        self._executor.add_node(self.node)

    def ros_arguments(self, config=None, remap=(), namespace="", **parameters):
        """Return the command line that puts a node into this test.

        Args:
            config: The path of a parameter file, or the name of a shipped one.
            remap: Rules such as "odom:=odometry/filtered".
            namespace: One below the test's, with its leading slash.
            **parameters: Values that override the file's.
        """
        arguments = ["--ros-args", "-r", f"__ns:={self.namespace}{namespace}"]
        for rule in (*remap, *(f"{topic}:={self.namespace}{topic}" for topic in GLOBAL_TOPICS)):
            arguments += ["-r", rule]
        if config:
            path = config if os.path.isabs(config) else shipped(config)
            arguments += ["--params-file", str(path)]
        for name, value in parameters.items():
            arguments += ["-p", f"{name}:={value}"]
        return arguments

    def run(self, *command):
        """Start any command, and return its `Process`."""
        log = self._log_folder / f"process_{len(self._processes)}.log"
        process = Process([str(word) for word in command], log)
        self._processes.append(process)
        return process

    def start(self, name, config=None, **options):
        """Start one of our nodes as a `Process`. The other arguments are `ros_arguments`'."""
        module = f"stoch_cbf_ros.nodes.{name}"
        return self.run(sys.executable, "-m", module, *self.ros_arguments(config, **options))

    def host(self, name, config=None, **options):
        """As `start`, but run the node in this process and return it. `capfd` gets its log."""
        arguments = self.ros_arguments(config, **options)
        with patch.object(sys, "argv", arguments):
            node = make_node(name, context=self._context, cli_args=without_parameters(arguments))
        self._executor.add_node(node)
        return node

    def listen(self, message_class, topic):
        """Return a list to which every message on `topic` is appended."""
        messages = []
        self.node.create_subscription(message_class, topic, messages.append, 1000)
        return messages

    def until(self, condition):
        """Spin until `condition` returns something true, and return that."""
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            crashed = any(process.poll() == EXIT_CRASHED for process in self._processes)
            if crashed or time.monotonic() > deadline:
                logs = "\n".join(process.output for process in self._processes)
                raise AssertionError(f"gave up:\n{logs}")
            self._executor.spin_once(timeout_sec=_POLL_PERIOD)
        return result

    def exit_status(self, process):
        """Spin until `process` has ended, and return its exit status."""
        self.until(lambda: process.poll() is not None)
        return process.returncode

    def call(self, service_class, service, **fields):
        """Call a service of a hosted node, and return the response.

        Another process might answer before it has discovered the way back, and lose the response.
        """
        client = self.node.create_client(service_class, service)
        self.until(client.service_is_ready)
        future = client.call_async(service_class.Request(**fields))
        self.until(future.done)
        self.node.destroy_client(client)
        return future.result()

    def close(self):
        """End every process and node."""
        for process in self._processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGINT)
        for process in self._processes:
            try:
                process.wait(_TIME_TO_EXIT)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        for node in self._executor.get_nodes():
            node.destroy_node()
        self._context.try_shutdown()
