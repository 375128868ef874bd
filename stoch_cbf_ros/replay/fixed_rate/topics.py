"""Which topics of a bag a fixed-rate replay reads, and in which order it takes their messages."""

import heapq
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from stoch_cbf_ros.core.clock import stamp_of
from stoch_cbf_ros.replay.bags.bag import Bag
from stoch_cbf_ros.replay.topic_finder import TopicFinder

# Each role's message type, in the order in which the messages of one tick cause each other.
# A role's topic has the role's name.
ROLES = {
    "ground_truth": "GroundTruth",
    "applied_command": "Command",
    "measurement": "Measurement",
    "estimate": "Estimate",
    "nominal_command": "Command",
    "safe_command": "Command",
}
_OPTIONAL_ROLES = ("ground_truth", "safe_command")  # they only serve to score the run
_CAUSAL_RANK = {role: rank for rank, role in enumerate(ROLES)}
_REORDERING_WINDOW = 2000  # [messages]


class RoleMessage(NamedTuple):
    """A decoded message, its time of recording [ns], and the role of its topic."""

    recorded: int
    role: str
    message: Any


def choose_topics(bag: Bag, command: str | None, rerun_ekf: bool) -> dict[str, str]:
    """Return the bag's topic for each role that the replay will use.

    Args:
        bag: The recording.
        command: The topic of the nominal commands, if the user named one. The other topics are
            looked for in its namespace.
        rerun_ekf: Whether to read the estimator's inputs, in place of its recorded estimates.

    Raises:
        InputError: A topic is missing, or several could be the nominal commands.
    """
    finder = TopicFinder(bag)
    usual = [name for name in finder.candidates(["Command"]) if name.endswith("nominal_command")]
    if not command and len(usual) == 1:
        command = usual[0]
    nominal = finder.one("command", ["Command"], "--command-topic", command, usual=[])
    finder.namespace = nominal.rpartition("/")[0]

    topics = {"nominal_command": nominal}
    needed = ("measurement", "applied_command") if rerun_ekf else ("estimate",)
    for role, kind in ROLES.items():
        topic = f"{finder.namespace}/{role}"
        if role in needed:
            topics[role] = finder.named(role, [kind], flag=role)
        elif role in _OPTIONAL_ROLES and topic in finder.candidates([kind]):
            topics[role] = topic
    finder.finish()
    return topics


def role_messages(bag: Bag, topics: Mapping[str, str]) -> Iterator[RoleMessage]:
    """Yield the undamaged messages of `topics`, which are given by role, as they were recorded."""
    roles = {topic: role for role, topic in topics.items()}
    for recorded, topic, message in bag.messages(roles):
        if message is not None:
            yield RoleMessage(recorded, roles[topic], message)


def in_causal_order(messages: Iterable[RoleMessage]) -> Iterator[RoleMessage]:
    """Yield `messages` by their stamps, and within one tick in the order of `ROLES`.

    A recorder hears the topics in any order. This sorts within a window, to bound the memory.
    """
    waiting: list[tuple[tuple[int, int, int], RoleMessage]] = []
    for arrival, item in enumerate(messages):
        place = (stamp_of(item.message.header), _CAUSAL_RANK[item.role], arrival)
        heapq.heappush(waiting, (place, item))
        if len(waiting) > _REORDERING_WINDOW:
            _, earliest = heapq.heappop(waiting)
            yield earliest
    for _, item in sorted(waiting):
        yield item
