"""The error for bad input."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any


class InstanceError(ValueError):
    """Bad input: what is wrong and how to fix it, at which key, in which file and place."""

    def __init__(self, problem: str, key: Sequence[str | int] = (), source: str = "", place: str = "") -> None:
        super().__init__(problem, tuple(key), source, place)
        self.problem, self.key, self.source, self.place = problem, tuple(key), source, place
        self.others: list[InstanceError] = []  # further mistakes in the same input

    def __str__(self) -> str:
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in self.key).lstrip(".")
        return ": ".join(filter(None, [", ".join(filter(None, [self.source, self.place])), key, self.problem]))

    def within(self, source: str, place: str = "") -> "InstanceError":
        """The same error with the file and place added, unless it names them already."""
        return self if self.source or not source else InstanceError(self.problem, self.key, source, self.place or place)


class Mistakes(InstanceError):
    """Several mistakes in one file, with a line for each. Its own key and problem are those of the first."""

    def __init__(self, first: InstanceError, others: Sequence[InstanceError]) -> None:
        super().__init__(first.problem, first.key, first.source, first.place)
        self.args, self.others = (first, others), list(others)

    def __str__(self) -> str:
        return "\n".join([super().__str__(), *map(str, self.others)])


def suggest(word: Any, choices: Iterable[str]) -> str:
    choices = list(choices)
    lowered = {choice.lower(): choice for choice in reversed(choices)}
    near = get_close_matches(str(word).lower(), lowered, 1)
    return f"did you mean {lowered[near[0]]!r}?" if near else f"choose from {', '.join(choices)}"
