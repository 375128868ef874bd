"""Finds the topics to replay."""

from collections.abc import Collection, Sequence

from stoch_cbf_ros.core.errors import InputError
from stoch_cbf_ros.replay.bags.bag import Bag


class TopicFinder:
    """Collects all problems, so that one error can name them together."""

    def __init__(self, bag: Bag) -> None:
        self._bag = bag
        self._problems: list[str] = []
        self.namespace: str | None = None  # topics in it are preferred

    def candidates(self, kinds: Collection[str], anywhere: bool = False) -> list[str]:
        topics = self._bag.topics
        names = sorted(
            n for n, t in topics.items() if t.messages and t.kind.rsplit("/", 1)[-1] in kinds
        )
        nearby = [
            name for name in names if self.namespace and name.startswith(f"{self.namespace}/")
        ]
        return names if anywhere else nearby or names

    def named(self, name: str, kinds: Collection[str], flag: str) -> str:
        """The topic that the user means by `name`."""
        for full in (f"{self.namespace or ''}/{name}", name, f"/{name}"):
            topic = self._bag.topics.get(full)
            if topic and topic.messages and topic.kind.rsplit("/", 1)[-1] in kinds:
                return full
        self.complain(f"{flag}: the bag has no {' or '.join(kinds)} messages on '{name}'")
        return ""

    def one(
        self,
        what: str,
        kinds: Collection[str],
        flag: str,
        given: str | None,
        usual: Sequence[str],
        needed: bool = True,
    ) -> str:
        """The given topic, or the only candidate, or the one with the usual name."""
        if given:
            return self.named(given, kinds, flag)
        candidates = self.candidates(kinds)
        if len(candidates) == 1:
            return candidates[0]
        for name in usual:
            if matching := [
                c
                for c in candidates
                if c.lstrip("/") == f"{self.namespace or ''}/{name}".lstrip("/")
            ]:
                return matching[0]
        if candidates:
            self.complain(
                f"several topics could be the {what}: {', '.join(candidates)}; pick one with {flag}"
            )
        elif needed:
            self.complain(f"no {what}: there are no {' or '.join(kinds)} messages")
        return ""

    def complain(self, problem: str) -> None:
        self._problems.append(problem)

    def finish(self) -> None:
        if self._problems:
            problems = self._problems if self._bag.total else ["the bag is empty"]
            raise InputError("\n".join([*problems, *self._bag.losses(), self._bag.listing()]))
