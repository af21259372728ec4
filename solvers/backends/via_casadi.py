"""Ipopt and Bonmin in process, from CasADi's wheel."""

from collections.abc import Callable
from typing import Any

import casadi as ca

from fuzzylot.solvers.backends.backend import Attempt, Backend, deferred_interrupt
from fuzzylot.solvers.program.derivatives import Derivatives
from fuzzylot.solvers.program.scaling import Scaled
from fuzzylot.solvers.program.walked import Program
from fuzzylot.solvers.types import Deadline, Stop

_STOPS = {
    "Solve_Succeeded": Stop.SOLVED,
    "Solved_To_Acceptable_Level": Stop.SOLVED,
    "Feasible_Point_Found": Stop.SOLVED,
    "Infeasible_Problem_Detected": Stop.INFEASIBLE,
    "Diverging_Iterates": Stop.UNBOUNDED,
    "Search_Direction_Becomes_Too_Small": Stop.STALLED,
    "Restoration_Failed": Stop.STALLED,
    "Error_In_Step_Computation": Stop.STALLED,
    "Maximum_Iterations_Exceeded": Stop.ITERATION_LIMIT,
    "User_Requested_Stop": Stop.TIME_LIMIT,
    "Maximum_CpuTime_Exceeded": Stop.TIME_LIMIT,
    "Maximum_WallTime_Exceeded": Stop.TIME_LIMIT,
}
_QUIET = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
_KEPT_SOLVERS = 16


class CasadiIpopt(Backend):
    name = "ipopt-casadi"
    stacks = True

    def version(self) -> str:
        return f"CasADi {ca.__version__}"

    def attempt(self, program: Program, copies: Scaled, tuning: dict[str, Any], seconds: float | None) -> Attempt:
        options, deadline = self.ipopt_options(tuning), Deadline(seconds)
        kept, key = program.derivatives.solvers, (len(copies), repr(options))
        with deferred_interrupt() as pressed, self.output(silence=self.may_print):
            if key not in kept:
                if len(kept) >= _KEPT_SOLVERS:
                    del kept[next(iter(kept))]
                watch = Watch()
                extra = {"ipopt": options, "iteration_callback": watch}
                with self.taking_options():
                    kept[key] = build(self, "ipopt", program.derivatives, len(copies), extra), watch
            solver, watch = kept[key]
            watch.must_stop = lambda: pressed.is_set() or deadline.passed()
            found = call(solver, copies, program.derivatives)
        stats = solver.stats()
        status = stats["return_status"]
        if status == "Invalid_Option":
            raise self.refusal(status)
        z, multipliers = (found[name].full().reshape(len(copies), -1) for name in ("x", "lam_g"))
        detail = status.replace("_", " ").lower() * ("User" not in status)
        return Attempt(_STOPS.get(status, Stop.ERROR), detail, z, multipliers, iterations=max(stats["iter_count"], 0))


class Watch(ca.Callback):
    """Stops the solver at its next iteration once `must_stop` says so."""

    def __init__(self) -> None:
        ca.Callback.__init__(self)
        self.must_stop: Callable[[], bool] = bool
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, index: int) -> Any:
        return ca.Sparsity(0, 0)

    def eval(self, arguments: Any) -> list[int]:
        return [int(self.must_stop())]


def call(solver: Any, copies: Scaled, derivatives: Derivatives) -> dict[str, Any]:
    given = {"x0": copies.start, "p": copies.q, "lbx": copies.lower, "ubx": copies.upper}
    given |= {"lbg": copies.row_lower, "ubg": copies.row_upper}
    if copies.multipliers is not None:
        slope = derivatives.lagrangian_slope(copies.start, copies.q, copies.multipliers)
        given |= {"lam_g0": copies.multipliers, "lam_x0": -slope}
    return dict(solver(**{name: array.ravel() for name, array in given.items()}))


def build(backend: Backend, plugin: str, d: Derivatives, count: int, options: dict[str, Any]) -> Any:
    """A CasADi solver for `count` copies side by side, on the derivatives that are already compiled."""
    z, q = ca.MX.sym("z", d.n * count), ca.MX.sym("q", d.values.function.nnz_in(1) * count)
    sigma, multipliers = ca.MX.sym("sigma"), ca.MX.sym("multipliers", d.m * count)
    point = [ca.reshape(z, d.n, count), ca.reshape(q, -1, count)]

    def finite(slopes: Any) -> Any:
        """Replace infinite slopes by 0, as that of √x for a variable that is fixed at 0.

        CasADi would refuse one, though Ipopt never reads it. The test of optimality still sees the true slopes.
        """
        numbers = slopes.nz[:]
        if not slopes.nnz():
            return slopes
        return ca.sparsity_cast(ca.if_else(ca.fabs(numbers) < ca.inf, numbers, 0), slopes.sparsity())

    def diagonal(side_by_side: Any, function: Any, output: int) -> Any:
        return ca.sparsity_cast(finite(side_by_side), ca.diagcat(*[function.sparsity_out(output)] * count))

    f, g = d.values.function.map(count).call(point)
    f, g = ca.sum2(f), ca.vec(g)
    gradient, jacobian = d.slopes.function.map(count).call(point)
    (hessian,) = d.curvature.function.map(count).call([*point, sigma, ca.reshape(multipliers, d.m, count)])
    functions = {
        "grad_f": ca.Function("grad_f", [z, q], [f, ca.vec(finite(gradient))]),
        "jac_g": ca.Function("jac_g", [z, q], [g, diagonal(jacobian, d.slopes.function, 1)]),
        "hess_lag": ca.Function("hess_lag", [z, q, sigma, multipliers], [diagonal(hessian, d.curvature.function, 0)]),
    }
    try:
        return ca.nlpsol(plugin, plugin, {"x": z, "p": q, "f": f, "g": g}, {**_QUIET, **functions, **options})
    except RuntimeError as error:
        if not backend.settings.options:
            raise
        raise backend.refusal(str(error).strip().splitlines()[-1].rpartition(": ")[2]) from None
