"""Find the least and greatest of several outputs over a box, in far fewer than 2^n evaluations.

1. Probe along each axis through the centre. That shows each output's direction, and any turn in it.
   With few axes, scatter points over the box too.
2. For each output and sense, try the point that joins each axis's best probe.
3. From the best point known, move each coordinate to its ends, and inward where the output may turn. Go on while
   that helps, and then with halved steps while the best point is inside the box.

Every value found is attained, so a range can be too narrow, but never too wide.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from fuzzylot.models.base.search import together

Place = tuple[float, ...]
Values = Mapping[str, float]  # empty where there is no answer

_FEW = 6  # axes; with so few, all are searched inward
_ROUNDS = 16
_FINEST_STEP = 1 / 128
_NOISE = 1e-6


class BoxSearch:
    """`run` is a generator: it yields the places that it needs, and finds their values in `known` afterwards."""

    def __init__(self, low: Place, high: Place, known: Mapping[Place, Values]) -> None:
        self.low, self.high, self.known = low, high, known
        self.axes = [i for i in range(len(low)) if low[i] < high[i]]
        self.centre = tuple((a + b) / 2 for a, b in zip(low, high))
        self._inside: list[Place] = []
        self._looked_at = 0

    def inside(self) -> list[Place]:
        """The known places in the box, whoever asked for them."""
        fresh = list(self.known)[self._looked_at :]
        self._inside += [p for p in fresh if all(a <= x <= b for a, x, b in zip(self.low, p, self.high))]
        self._looked_at = len(self.known)
        return self._inside

    def best(self, name: str, sense: int, among: Iterable[Place] | None = None) -> Place | None:
        """Where the output times `sense` is greatest."""
        places = [p for p in (self.inside() if among is None else among) if name in self.known[p]]
        return max(places, key=lambda p: sense * self.known[p][name], default=None)

    def run(self, searched: Sequence[str], guessed: Sequence[tuple[str, int]], also: Sequence[Place]) -> Any:
        """Search both ends of the `searched` outputs. The `guessed` ones get steps 1 and 2 only."""
        shares = (0, 0.25, 0.5, 0.75, 1) if len(self.axes) <= 2 * _FEW else (0, 0.5, 1)
        self._lines = {i: [self._moved(self.centre, i, self._at(i, share)) for share in shares] for i in self.axes}
        yield [self.centre, *also, *self._scattered(), *(place for line in self._lines.values() for place in line)]
        targets = [(name, sense) for name in searched for sense in (-1, 1)]
        yield [self._joined(self.centre, self._lines, *target) for target in (*targets, *guessed)]
        yield from together([self._climb(*target) for target in targets])

    def _scattered(self) -> list[Place]:
        """With few axes, an even scatter as well, for a peak that no axis through the centre leads to."""
        if not 1 < len(self.axes) <= _FEW:
            return []
        strides = [prime**0.5 for prime in (2, 3, 5, 7, 11, 13)]  # irrational, so that the points never line up
        rows = ({i: k * stride % 1 for i, stride in zip(self.axes, strides)} for k in range(1, 8 * len(self.axes)))
        return [tuple(self._at(i, shares.get(i, 0)) for i in range(len(self.low))) for shares in rows]

    def _at(self, axis: int, share: float) -> float:
        ends = {0: self.low[axis], 0.5: self.centre[axis], 1: self.high[axis]}
        return ends.get(share, self.low[axis] + share * (self.high[axis] - self.low[axis]))

    @staticmethod
    def _moved(place: Place, axis: int, value: float) -> Place:
        return (*place[:axis], value, *place[axis + 1 :])

    def _gains(self, place: Place | None, over: Place, name: str, sense: int) -> bool:
        if place is None or name not in self.known[over]:
            return place is not None
        new, old = self.known[place][name], self.known[over][name]
        return sense * (new - old) > _NOISE * abs(old)

    def _joined(self, start: Place, moves: Mapping[int, list[Place]], name: str, sense: int) -> Place:
        """The start, with every axis's best move made at once."""
        joined = list(start)
        for axis, places in moves.items():
            if self._gains(best := self.best(name, sense, places), start, name, sense) and best:
                joined[axis] = best[axis]
        return tuple(joined)

    def _turns(self, axis: int, name: str) -> bool:
        values = [self.known[place].get(name) for place in self._lines[axis]]
        if None in values:
            return True
        steps = [b - a for a, b in pairwise(values) if abs(b - a) > _NOISE * abs(a)]  # type: ignore[operator, arg-type]
        return bool(steps) and min(steps) < 0 < max(steps)

    def _climb(self, name: str, sense: int) -> Any:
        inward = {i for i in self.axes if len(self.axes) <= _FEW or self._turns(i, name)}
        step, here, settled = 0.25, self.best(name, sense), False
        for _ in range(_ROUNDS):
            if here is None:
                return
            moves = {}
            for i in self.axes:
                reach = step * (self.high[i] - self.low[i])
                values = [] if settled else [self.low[i], self.high[i]]
                values += [
                    x for x in (here[i] - reach, here[i] + reach) if i in inward and self.low[i] < x < self.high[i]
                ]
                moves[i] = [self._moved(here, i, value) for value in values]
            yield [place for places in moves.values() for place in places]
            yield [self._joined(here, moves, name, sense)]
            inward |= {i for i in self.axes if any(not self.known[place] for place in moves[i])}
            best = self.best(name, sense)
            if not (settled := not self._gains(best, here, name, sense)):
                here = best
                continue
            # Look closer only along axes where the output still varies, and might peak between the probes.
            varies = {
                i for i in inward if any(not self.known[p] or self._gains(p, here, name, -sense) for p in moves[i])
            }
            inward = {i for i in varies if self.low[i] < here[i] < self.high[i] or step > 1 / 8 or self._turns(i, name)}
            step /= 4 if all(here[i] in (self.low[i], self.high[i]) for i in inward) else 2
            if not inward or step < _FINEST_STEP:
                return
