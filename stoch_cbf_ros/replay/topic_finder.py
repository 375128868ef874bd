"""Finds the topics to replay."""

from collections.abc import Collection, Sequence

from stoch_cbf_ros.replay.bags.bag import Bag


class TopicFinder:
    """Looks up a bag's topics by name or by type.

    A look-up that fails returns an empty string, and its problem is kept. `finish` then names all
    problems in one error, so that the user need not find them one run at a time.

    Throughout, `kinds` are message types without their package, such as "LaserScan".

    Attributes:
        namespace: The robot's namespace, once the caller knows it. Topics in it are preferred.
    """

    def __init__(self, bag: Bag) -> None:
        self._bag = bag
        self._problems: list[str] = []
        self.namespace: str | None = None

    def candidates(self, kinds: Collection[str], anywhere: bool = False) -> list[str]:
        """Return the topics that have messages of one of `kinds`, sorted.

        If some of them are in `namespace`, the others are left out, unless `anywhere` is set.
        """
        names = sorted(name for name in self._bag.topics if self._carries(name, kinds))
        if anywhere or not self.namespace:
            return names
        return [name for name in names if name.startswith(f"{self.namespace}/")] or names

    def named(self, name: str, kinds: Collection[str], flag: str) -> str:
        """Return the topic that the user means by `name`, which may be relative.

        `flag` is the flag or parameter that gave the name, for the error.
        """
        for topic in (self._in_namespace(name), name, f"/{name}"):
            if self._carries(topic, kinds):
                return topic
        self.complain(f"{flag}: the bag has no {' or '.join(kinds)} messages on '{name}'")
        return ""

    def one(
        self,
        what: str,
        kinds: Collection[str],
        flag: str,
        given: str | None,
        usual: Sequence[str],
    ) -> str:
        """Return the topic that was given, or else the only candidate, or else the usual one.

        Args:
            what: What the topic is for, such as "odometry", for the error.
            kinds: The types that it may have.
            flag: The flag with which the user can choose it.
            given: The value of that flag, if it was used.
            usual: The names that such a topic usually has in `namespace`, the best first.
        """
        if given:
            return self.named(given, kinds, flag)
        candidates = self.candidates(kinds)
        if not candidates:
            self.complain(f"no {what}: there are no {' or '.join(kinds)} messages")
            return ""
        if len(candidates) == 1:
            return candidates[0]
        for name in usual:
            for candidate in candidates:
                # ROS 1 bags may hold names that have no leading slash.
                if candidate.lstrip("/") == self._in_namespace(name).lstrip("/"):
                    return candidate
        self.complain(
            f"several topics could be the {what}: {', '.join(candidates)}; pick one with {flag}"
        )
        return ""

    def complain(self, problem: str) -> None:
        """Keep a problem for `finish` to report."""
        self._problems.append(problem)

    def finish(self) -> None:
        """If there were problems, raise an `InputError` that lists them and the bag's topics."""
        if self._problems:
            raise self._bag.error(self._problems if self._bag.total else ["the bag is empty"])

    def _carries(self, name: str, kinds: Collection[str]) -> bool:
        topic = self._bag.topics.get(name)
        return topic is not None and topic.messages > 0 and topic.kind.rpartition("/")[2] in kinds

    def _in_namespace(self, name: str) -> str:
        return f"{self.namespace or ''}/{name}"
