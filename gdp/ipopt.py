"""Ipopt for Pyomo models, through the copy that CasADi's wheel bundles."""

import tempfile
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import casadi
import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.opt import SolverFactory, SolverResults, TerminationCondition
from pyomo.repn.plugins.nl_writer import NLWriter

from gdp.limits import Limit, holding_interrupts

Vector = NDArray[np.float64]
Status = Literal["solved", "infeasible", "stopped", "failed"]

_IPOPT_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    # A stray ipopt.opt in the working directory must not change results.
    "option_file_name": "",
    # Relaxed bounds let a flow go below zero, where a cost such as flow**0.9 is undefined.
    "bound_relax_factor": 0.0,
    "honor_original_bounds": "yes",
    "max_iter": 1000,
    # Ipopt's own 1e-2 would let an "acceptable" point break a balance.
    "acceptable_constr_viol_tol": 1e-6,
}
_CASADI_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "inputs_check": False,
    "error_on_fail": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
}
_STATUSES: dict[str, Status] = {
    "Solve_Succeeded": "solved",
    "Solved_To_Acceptable_Level": "solved",
    "Feasible_Point_Found": "solved",
    "Infeasible_Problem_Detected": "infeasible",
    "User_Requested_Stop": "stopped",
}
_TERMINATIONS = {
    "solved": TerminationCondition.locallyOptimal,
    "infeasible": TerminationCondition.infeasible,
    "stopped": TerminationCondition.other,
    "failed": TerminationCondition.error,
}
_EQUALITY_SLACK = 1e-9
_INTEGER_TOLERANCE = 1e-5
_SOLVES_PER_INTEGER = 12

# Neither Pyomo's writer nor CasADi's symbolic graphs promise to be safe in threads.
_COMPILING = threading.Lock()


@dataclass(frozen=True)
class NlpResult:
    """Where one start ended. "infeasible" is local: another start may still succeed."""

    values: Vector
    objective: float
    status: Status
    iterations: int


class CompiledNlp:
    """A model's active, unfixed part, compiled once and solved from many starts and bounds.

    Integer variables count as continuous. A variable that no active constraint or objective uses
    has no column. A constraint without a free variable has no row; if it is violated, Pyomo raises
    InfeasibleConstraintException. A row's constant term is moved into `row_lower` and `row_upper`.
    `options` are Ipopt's own. `has_long_rows` says that a few rows hold most of the arithmetic.
    """

    def __init__(
        self,
        model: Any,
        limit: Limit | None = None,
        options: Mapping[str, Any] | None = None,
        has_long_rows: bool = False,
    ) -> None:
        self._limit = limit or Limit(None)
        self._solving = threading.Lock()
        with _COMPILING:
            written, nlp = _translate(model)
            self._stop = _StopAtLimit(self._limit)
            self._solver = _build_solver(nlp, self._stop, options or {}, has_long_rows)
        self.variables: list[Any] = written.variables
        self.constraints: list[Any] = written.constraints
        self.lower = np.array(nlp.x_lb, dtype=float)
        self.upper = np.array(nlp.x_ub, dtype=float)
        self.row_lower = np.array(nlp.g_lb, dtype=float)
        self.row_upper = np.array(nlp.g_ub, dtype=float)
        self.start = np.clip(np.array(nlp.x_init, dtype=float), self.lower, self.upper)
        # The reader negates a maximized objective; Pyomo's senses are +1 and −1.
        self.sense = int(written.objectives[0].sense) if written.objectives else 1
        self._columns = {id(variable): i for i, variable in enumerate(self.variables)}
        self._rows = {id(constraint): i for i, constraint in enumerate(self.constraints)}

    def has(self, variable: Any) -> bool:
        return id(variable) in self._columns

    def index(self, variable: Any) -> int:
        if not self.has(variable):
            raise KeyError(f"{variable.name} is fixed or unused, so it has no column")
        return self._columns[id(variable)]

    def row(self, constraint: Any) -> int:
        if id(constraint) not in self._rows:
            raise KeyError(f"{constraint.name} is inactive or constant, so it has no row")
        return self._rows[id(constraint)]

    def load(self, values: ArrayLike) -> None:
        for variable, value in zip(self.variables, np.asarray(values).tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def solve(
        self,
        start: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        row_lower: ArrayLike | None = None,
        row_upper: ArrayLike | None = None,
    ) -> NlpResult:
        """Equal bounds fix a variable, and infinite row bounds free a row."""
        start, lower, upper = (_vector(v, len(self.variables)) for v in (start, lower, upper))
        rows = len(self.constraints)
        row_lower = _vector(self.row_lower if row_lower is None else row_lower, rows)
        row_upper = _vector(self.row_upper if row_upper is None else row_upper, rows)
        if self._limit.reached():
            return NlpResult(start, np.nan, "stopped", 0)
        if (lower > upper).any() or (row_lower > row_upper).any():
            return NlpResult(start, np.nan, "infeasible", 0)

        equalities = row_lower == row_upper
        if equalities.sum() > len(start):
            # Ipopt refuses more equalities than variables, even consistent ones.
            slack = equalities * _EQUALITY_SLACK * np.maximum(1, np.abs(np.nan_to_num(row_lower)))
            row_lower, row_upper = row_lower - slack, row_upper + slack
        start = np.clip(start, lower, upper)
        return self._run(x0=start, lbx=lower, ubx=upper, lbg=row_lower, ubg=row_upper)

    def _run(self, **inputs: Vector) -> NlpResult:
        values, objective = inputs["x0"].copy(), np.full(1, np.nan)
        with self._solving:
            # Buffers spare the element-wise conversion of every array to CasADi's matrices.
            buffer, run = self._solver.buffer()
            for name, vector in inputs.items():
                buffer.set_arg(self._solver.index_in(name), vector.data)
            buffer.set_res(self._solver.index_out("x"), values.data)
            buffer.set_res(self._solver.index_out("f"), objective.data)
            self._stop.interrupts.clear()
            with holding_interrupts(self._stop.interrupts):
                run()
            statistics = buffer.stats()
        status = _STATUSES.get(statistics["return_status"], "failed")
        if status != "solved" and self._limit.reached():
            status = "stopped"
        return NlpResult(values, self.sense * objective.item(), status, statistics["iter_count"])


class Multistart:
    """Seeded starts on one model after another, with a count of those that failed.

    `initialize` writes each start into the model's variables. Without it, the first start is the
    model's own values and the others are drawn within the bounds.
    """

    def __init__(
        self,
        starts: int = 1,
        seed: int = 0,
        limit: Limit | None = None,
        initialize: Callable[[], None] | None = None,
    ) -> None:
        self._starts = starts
        self._random = np.random.default_rng(seed)
        self._limit = limit or Limit(None)
        self._initialize = initialize
        self.failed_starts = 0
        self.undecided_models = 0

    def solve(self, model: Any, options: Mapping[str, Any] | None = None) -> Status:
        """Load the best point found, with whole numbers in the integer variables."""
        try:
            nlp = CompiledNlp(model, self._limit, options)
        except InfeasibleConstraintException:
            return "infeasible"
        best: NlpResult | None = None
        statuses: list[Status] = []
        for number in range(self._starts):
            if self._limit.reached():
                break
            best, status = _branch_on_integers(nlp, self._start(nlp, number), best)
            statuses.append(status)
        self.failed_starts += statuses.count("failed") + statuses.count("infeasible")
        if best is not None:
            nlp.load(best.values)
            return "solved"
        if self._limit.reached():
            return "stopped"
        if "infeasible" in statuses:
            return "infeasible"
        self.undecided_models += 1
        return "failed"

    def _start(self, nlp: CompiledNlp, number: int) -> Vector:
        if self._initialize is not None:
            self._initialize()
            return np.array([variable.value or 0.0 for variable in nlp.variables])
        if number == 0:
            return nlp.start
        reach = np.maximum(1, np.abs(nlp.start))
        return self._random.uniform(
            np.where(np.isfinite(nlp.lower), nlp.lower, nlp.start - reach),
            np.where(np.isfinite(nlp.upper), nlp.upper, nlp.start + reach),
        )


@SolverFactory.register("redplant_ipopt", doc="CasADi's Ipopt, with multistart and rounding")
class IpoptSolver:
    """The Pyomo solver. Pass `starts` and `seed`, or a `search` that outlives this one solve."""

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def solve(
        self,
        model: Any,
        starts: int = 1,
        seed: int = 0,
        search: Multistart | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Any:
        status = (search or Multistart(starts, seed)).solve(model, options)
        results = SolverResults()
        results.solver.termination_condition = _TERMINATIONS[status]
        results.solver.message = status
        return results


def _branch_on_integers(
    nlp: CompiledNlp, start: Vector, best: NlpResult | None
) -> tuple[NlpResult | None, Status]:
    """The better of `best` and what this start leads to, and how the start itself ended.

    Relax, round one count at a time to the nearer side, and come back for the other side while
    its relaxation could still beat the best.
    """
    integer = np.array([variable.is_integer() for variable in nlp.variables], dtype=bool)
    nodes = [(start, nlp.lower, nlp.upper)]
    ending: Status = "failed"
    for _ in range(1 + _SOLVES_PER_INTEGER * integer.sum()):
        if not nodes:
            break
        start, lower, upper = nodes.pop()
        result = nlp.solve(start, lower, upper)
        if result.status == "stopped":
            return best, "stopped"
        if result.status != "solved":
            ending = result.status if ending == "failed" else ending
            continue
        if best is not None and nlp.sense * result.objective >= nlp.sense * best.objective:
            ending = "solved"
            continue
        values = result.values
        rounded = np.where(integer, values.round(), values)
        if (lower == upper)[integer].all():
            best, ending = result, "solved"
        elif np.abs(values - rounded).max() < _INTEGER_TOLERANCE:
            fixed = np.where(integer, rounded, lower), np.where(integer, rounded, upper)
            nodes.append((rounded, *fixed))
        else:
            column = np.abs(values - rounded).argmax()
            raised, lowered = lower.copy(), upper.copy()
            raised[column], lowered[column] = np.ceil(values[column]), np.floor(values[column])
            up, down = (values, raised, upper), (values, lower, lowered)
            nodes += [down, up] if rounded[column] > values[column] else [up, down]
    return best, ending


class _StopAtLimit(casadi.Callback):
    """Ipopt calls this at each iteration. Its inputs are empty, so nothing is copied."""

    def __init__(self, limit: Limit) -> None:
        super().__init__()
        self._limit = limit
        self.interrupts: list[BaseException] = []
        self.construct("stop_at_limit", {})

    def get_n_in(self) -> int:
        return casadi.nlpsol_n_out()

    def get_sparsity_in(self, index: int) -> Any:
        return casadi.Sparsity(0, 0)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        results[0].cast("d")[0] = float(bool(self.interrupts) or self._limit.reached())
        return 0


def _translate(model: Any) -> tuple[Any, Any]:
    """Pyomo's account of the .nl file that it wrote, and CasADi's reading of that file."""
    nlp = casadi.NlpBuilder()
    with tempfile.TemporaryDirectory(prefix="redplant-") as folder:
        path = Path(folder, "model.nl")
        with path.open("w", newline="") as stream:
            # Defined variables keep each neuron shared; without them set-up takes ten times longer.
            written = NLWriter().write(
                model,
                stream,
                linear_presolve=False,
                scale_model=False,
                export_defined_variables=True,
            )
        nlp.import_nl(str(path))
    return written, nlp


def _build_solver(
    nlp: Any, stop: _StopAtLimit, options: Mapping[str, Any], has_long_rows: bool
) -> Any:
    problem = {"x": casadi.vcat(nlp.x), "f": nlp.f, "g": casadi.vcat(nlp.g)}
    settings = {
        **_CASADI_OPTIONS,
        "expand": True,
        # Reverse mode takes one sweep through a long row, where forward takes one for each input.
        "oracle_options": {"ad_weight": 1} if has_long_rows else {},
        "iteration_callback": stop,
        "ipopt": {**_IPOPT_OPTIONS, **options},
    }
    return casadi.nlpsol("nlp", "ipopt", problem, settings)


def _vector(values: ArrayLike, size: int) -> Vector:
    """A contiguous copy of the right size, as the solver reads raw memory."""
    vector = np.empty(size)
    vector[:] = values
    return vector
