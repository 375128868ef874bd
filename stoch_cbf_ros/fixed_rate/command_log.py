"""The commands that have been sent, from which a state is carried forward in time."""

from collections import deque

from stoch_cbf_ros.core.arrays import Floats


class CommandLog:
    """Commands by the time at which each takes effect. All times are in nanoseconds.

    Args:
        no_command: What is taken to have acted before the first command.
    """

    def __init__(self, no_command: Floats) -> None:
        self._no_command = no_command
        self._commands: deque[tuple[int, Floats]] = deque()

    def add(self, takes_effect: int, command: Floats, keep_from: int) -> None:
        """Add the latest command, and forget those that had ended by the time `keep_from`.

        A second command for the same time replaces the first.
        """
        commands = self._commands
        if commands and commands[-1][0] == takes_effect:
            commands.pop()
        commands.append((takes_effect, command))
        while len(commands) > 1 and commands[1][0] <= keep_from:
            commands.popleft()

    def between(self, start: int, end: int) -> list[tuple[Floats, float]]:
        """Return the commands that act from `start` to `end`, in order, with durations [s]."""
        newest_first = []
        for takes_effect, command in reversed(self._commands):
            if end <= start:
                break
            if takes_effect < end:
                newest_first.append((command, (end - max(takes_effect, start)) * 1e-9))
                end = takes_effect
        if end > start:
            newest_first.append((self._no_command, (end - start) * 1e-9))
        return newest_first[::-1]
