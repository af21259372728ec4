"""The whole-number variables that say on which smooth piece of each kink a point lies.

A model marks them with a block that has the attribute `pieces_jump`, which is true if any of its kinks is a step. That
block has a list of variables, `piece`, and an expression for each, `position`. A piece is its position rounded down or,
if it is binary, 1 where its position is 0 or more. The constraints `on_piece` hold a point to its pieces: one for a
binary variable, and else one for its lower end and one for its upper.
"""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

import casadi as ca
import numpy as np
import pyomo.core as pyo

from fuzzylot.solvers.program.derivatives import Rowwise


class Pieces:
    def __init__(
        self,
        model: Any,
        variables: list[Any],
        constraints: list[Any],
        translate: Callable[..., Any],
        inputs: Sequence[Any],
    ) -> None:
        self.columns: list[int] = []
        self.rows: list[list[int]] = []  # of each one's constraints
        blocks = [b for b in model.component_data_objects(pyo.Block, active=True) if hasattr(b, "pieces_jump")]
        self.jump, figures = any(b.pieces_jump for b in blocks), []
        places = {id(part): k for parts in (variables, constraints) for k, part in enumerate(parts)} if blocks else {}
        for b in blocks:
            rows = iter(b.on_piece.values())
            for piece, position in zip(b.piece.values(), b.position.values()):
                own = list(islice(rows, 1 if piece.is_binary() else 2))
                if all(id(part) in places for part in (piece, *own)):  # else the model's owner has fixed or relaxed it
                    self.columns.append(places[id(piece)])
                    self.rows.append([places[id(row)] for row in own])
                    figures.append(translate(position, position))
        self.mask = np.isin(np.arange(len(variables)), self.columns)
        self._positions = Rowwise(inputs, [ca.SX(ca.vertcat(*figures))]) if figures else None

    def __bool__(self) -> bool:
        return bool(self.columns)

    def read(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The points, with each kink on the piece that holds there. Arrays have a point to a row."""
        is_binary = [len(rows) == 1 for rows in self.rows]
        for _ in self.columns:  # one kink may be inside another
            assert self._positions is not None
            positions = np.nan_to_num(self._positions(x, p)[0])
            pieces = np.where(is_binary, positions >= 0, np.floor(positions))
            if np.array_equal(pieces, x[:, self.columns]):
                break
            x = x.copy()
            x[:, self.columns] = pieces
        return x
