"""Real nodes in processes of their own, and a real node that talks to them over DDS."""

import itertools
import os
import signal
import subprocess
import sys
import time

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from stoch_cbf_ros.core.parameter_files import shipped

# Generous, since a first start compiles. No test asserts on how long anything took.
PATIENCE = 120.0
_numbers = itertools.count()


class Process(subprocess.Popen):
    def __init__(self, command, log):
        self._log = log
        with log.open("w") as file:
            super().__init__(command, stdout=file, stderr=subprocess.STDOUT, start_new_session=True)

    @property
    def output(self):
        return self._log.read_text()


class Harness:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.namespace = f"/test_{os.getpid()}_{next(_numbers)}"
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("probe", namespace=self.namespace, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)

    def run(self, *command):
        log = self.folder / f"process_{len(self.processes)}.log"
        self.processes.append(Process(list(map(str, command)), log))
        return self.processes[-1]

    def start(self, executable, config=None, remap=(), namespace="", **parameters):
        arguments = ["--ros-args", "-r", f"__ns:={self.namespace}{namespace}"]
        if config:
            arguments += ["--params-file", config if os.path.isabs(config) else shipped(config)]
        for rule in remap:
            arguments += ["-r", rule]
        for name, value in parameters.items():
            arguments += ["-p", f"{name}:={value}"]
        return self.run(sys.executable, "-m", f"stoch_cbf_ros.nodes.{executable}", *arguments)

    def listen(self, kind, topic, quality=1000):
        messages = []
        self.node.create_subscription(kind, topic, messages.append, quality)
        return messages

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            if time.monotonic() > deadline or any(p.poll() == 3 for p in self.processes):
                raise AssertionError("gave up:\n" + "\n".join(p.output for p in self.processes))
            self.executor.spin_once(timeout_sec=0.02)
        return result

    def idle(self, duration):
        end = time.monotonic() + duration
        self.until(lambda: time.monotonic() > end)

    def call(self, kind, service, **fields):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        self.idle(0.2)  # the way back is discovered separately
        future = client.call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()

    def close(self):
        for process in self.processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGINT)
        for process in self.processes:
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        self.node.destroy_node()
        self.context.try_shutdown()
