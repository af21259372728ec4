"""Evaluate a CasADi function at many points for each of many problems."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from fuzzylot.solvers.program.derivatives import Rowwise

_WORTH_NUMPY = 2000  # points; for fewer, NumPy's cost of a call outweighs its speed
_AT_ONCE = 8000  # points; the working arrays for more would not fit in a processor's cache
_UFUNCS: dict[int, Any] = {
    **{ca.OP_ADD: np.add, ca.OP_SUB: np.subtract, ca.OP_MUL: np.multiply, ca.OP_DIV: np.divide, ca.OP_NEG: np.negative},
    **{ca.OP_POW: np.power, ca.OP_CONSTPOW: np.power, ca.OP_SQ: np.square, ca.OP_SQRT: np.sqrt, ca.OP_FABS: np.abs},
    ca.OP_FMIN: np.fmin,
    **{ca.OP_EXP: np.exp, ca.OP_LOG: np.log, ca.OP_TANH: np.tanh, ca.OP_INV: np.reciprocal},
    ca.OP_TWICE: lambda y: 2 * y,
}


def instructions_of(f: Any) -> list[tuple[int, Any, Any]]:
    """Each instruction of a CasADi function: its operation, and the places that it reads (or its constant) and
    writes."""
    found = []
    for k in range(f.n_instructions()):
        operation = f.instruction_id(k)
        source = f.instruction_constant(k) if operation == ca.OP_CONST else f.instruction_input(k)
        found.append((operation, source, f.instruction_output(k)))
    return found


def run_instructions(
    instructions: Sequence[Any], inputs: Sequence[Any], apply: Callable[..., Any], constant: Callable[[float], Any]
) -> dict[tuple[int, int], Any]:
    """Run them in another arithmetic, in which `apply` takes an operation and its arguments. Gives the results by
    output and entry."""
    work, results = dict[int, Any](), {}
    for operation, source, target in instructions:
        if operation == ca.OP_CONST:
            work[target[0]] = constant(source)
        elif operation == ca.OP_INPUT:
            work[target[0]] = inputs[source[0]][source[1]]
        elif operation == ca.OP_OUTPUT:
            results[target[0], target[1]] = work[source[0]]
        else:
            work[target[0]] = apply(operation, *map(work.__getitem__, source))
    return results


class Broadcast:
    """Outputs in the variables x and the parameters p.

    CasADi runs a function's instructions for one point at a time. For many points it is several times faster to run
    each instruction once, on NumPy arrays. A function with an operation that is not listed here is left to CasADi.
    """

    def __init__(self, x: Any, p: Any, outputs: Sequence[Any]) -> None:
        self._rowwise = Rowwise([x, p], outputs)

    @cached_property
    def _instructions(self) -> list[tuple[int, Any, Any]] | None:
        found = instructions_of(self._rowwise.function)
        known = (*_UFUNCS, ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT)
        return found if all(operation in known for operation, _, _ in found) else None

    @np.errstate(all="ignore")
    def __call__(self, x: np.ndarray, p: np.ndarray) -> list[np.ndarray]:
        """`x` is by problem, point and variable, and `p` by problem and parameter. Outputs are by problem and point."""
        count, each, width = x.shape
        if count * each < _WORTH_NUMPY or self._instructions is None:
            flat = self._rowwise(x.reshape(count * each, width), np.repeat(p, each, axis=0))
            return [output.reshape(count, each, -1) for output in flat]
        f = self._rowwise.function
        outputs = [np.empty((f.nnz_out(i), each, count)) for i in range(f.n_out())]
        for problems in np.array_split(np.arange(count), -(-count * each // _AT_ONCE)):
            inputs = [np.ascontiguousarray(given[problems].T) for given in (x, p)]
            found = run_instructions(self._instructions, inputs, lambda code, *given: _UFUNCS[code](*given), float)
            for (output, entry), values in found.items():
                outputs[output][entry][:, problems] = values
        return [output.T for output in outputs]
