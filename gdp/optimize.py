"""From a case and a stack block to a checked design, with its bound."""

import logging
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

from gdp.blocks import StackBlock
from gdp.bound import UpperBound
from gdp.candidate import Slots
from gdp.limits import Limit
from gdp.search import Search
from gdp.steps import Stepper, Stopped
from plant.baselines import rule_of_thumb_plant
from plant.case import Case
from plant.errors import NoResultError
from plant.flowsheet import Flowsheet

Superstructure = Literal["groups", "stacks", "parallel"]
Algorithm = Literal["logic", "gloa", "ric", "enumerate"]

_log = logging.getLogger("redplant")
_BOUND_SHARE = 0.4  # of a time limit
_GAP_WORTH_CLOSING = 3.5e-3  # of sales
_GDPOPT_GROUPS = 5  # GDPopt needs all its candidates from the start


@dataclass(frozen=True)
class Outcome:
    flowsheet: Flowsheet
    parallel: Flowsheet | None
    by_groups: list[Flowsheet]  # the best found with each number of groups
    bound_usd: float
    ending: str
    solves: int
    failed_starts: int
    timings_s: dict[str, float]


def optimize(
    case: Case,
    stack: StackBlock,
    superstructure: Superstructure,
    algorithm: Algorithm,
    starts: int,
    seed: int,
    limit: Limit,
) -> Outcome:
    clock = [time.perf_counter()]
    bound = UpperBound(case, stack.quick_model, stack.domain, seed)
    reserved_s = (1 - _BOUND_SHARE) * limit.remaining_s()
    bound.tighten(lambda: limit.reached() or limit.remaining_s() < reserved_s)
    clock.append(time.perf_counter())

    stepper = Stepper(case, stack, bound, limit, superstructure == "stacks", starts, seed)
    search = Search(stepper)
    solves = failed_starts = 0
    if superstructure == "parallel":
        ending = "parallel plant"
    elif algorithm == "logic":
        ending = search.run()
    else:
        ending, solves, failed_starts = _run_gdpopt(search, algorithm)
    best = search.best()
    clock.append(time.perf_counter())

    parallel = stepper.parallel()
    if limit.reason or not (best or parallel):
        ending = limit.reason or "every start failed, so this plant is laid out by rule"
        with suppress(NoResultError):
            best = _better(best, rule_of_thumb_plant(case))
    if superstructure != "stacks" or best is None:
        best = _better(best, parallel)
    if best is None:
        raise NoResultError(_why_nothing(limit, superstructure))
    clock.append(time.perf_counter())

    enough_usd = best.npv_usd + _GAP_WORTH_CLOSING * abs(best.appraisal.sales_usd)
    is_free = superstructure != "parallel" and _is_unrestricted(case, best)
    if is_free and bound.estimate_usd > enough_usd and not limit.reached():
        bound.sharpen(limit.reached, enough_usd)
    bound_usd = bound.confirmed_usd(best, limit.reached)
    clock.append(time.perf_counter())
    phases = ("bound", "search", "parallel_plant", "confirming_bound")
    return Outcome(
        best,
        parallel,
        [step.flowsheet for _, step in sorted(search.steps.items())],
        bound_usd,
        ending,
        solves + sum(model.solves for model in stepper.models),
        failed_starts + sum(model.failures for model in stepper.models),
        dict(zip(phases, np.diff(clock).tolist(), strict=True)),
    )


def started_model(case: Case, stack: StackBlock, single_stacks: bool) -> Any:
    """The GDP, with a start in its variables."""
    bound = UpperBound(case, stack.quick_model, stack.domain, seed=0)
    bound.tighten(lambda: False)
    stepper = Stepper(case, stack, bound, Limit(None), single_stacks, starts=1, seed=0)
    model = stepper.new_model(_gdpopt_candidates(stepper))
    count = int(np.clip(round(stepper.guesses.stacks), 1, len(model.groups)))
    Slots(case, model, stack).load(stepper.guesses.from_bound(count))
    return model


def _better(first: Flowsheet | None, second: Flowsheet | None) -> Flowsheet | None:
    return max(filter(None, (first, second)), key=lambda plant: plant.npv_usd, default=None)


def _is_unrestricted(case: Case, best: Flowsheet) -> bool:
    """The bound ignores the rules on piping, so no work on it closes a gap that they cause."""
    rules = case.plant
    return rules.recycles and rules.reuse and len(best.layout.names) != rules.max_groups


def _gdpopt_candidates(stepper: Stepper) -> int:
    is_capped = stepper.single_stacks or stepper.case.plant.max_groups
    return stepper.most_groups if is_capped else min(stepper.most_groups, _GDPOPT_GROUPS)


def _run_gdpopt(search: Search, algorithm: Any) -> tuple[str, int, int]:
    from gdp.gdpopt import solve_with_gdpopt  # slow to import, and seldom wanted

    stepper = search.stepper
    try:
        model = stepper.new_model(_gdpopt_candidates(stepper))
    except Stopped:
        return "", 0, 0
    slots, begun = Slots(stepper.case, model, stepper.stack), set()

    def count() -> int:
        return sum(bool(unit.indicator_var.value) for unit in model.exists.values())

    def initialize() -> None:
        guess = stepper.guesses.at_random if count() in begun else stepper.guesses.from_bound
        begun.add(count())
        slots.load(guess(max(count(), 1)))

    def on_solution() -> None:
        values = np.array([variable.value or 0.0 for variable in slots.variables])
        npv_usd = pyo.value(model.npv_usd)
        _log.info("%s: %d groups, NPV about %s USD", algorithm, count(), f"{npv_usd:,.0f}")
        search.adopt(slots.candidate(values, count(), npv_usd))

    outcome = solve_with_gdpopt(
        model, algorithm, stepper.limit, stepper.seed, stepper.starts, on_solution, initialize
    )
    return f"{algorithm} {outcome.ending}", outcome.subproblems, outcome.failed_starts


def _why_nothing(limit: Limit, superstructure: Superstructure) -> str:
    if limit.reason:
        return f"The search stopped ({limit.reason}) before it had a checked design."
    recycle = "a parallel plant has none" if superstructure == "parallel" else "none was found"
    return (
        "No start reached a design that passes its check. A feed below one stack's least flow "
        f"needs a recycle, and {recycle}. Try more flow or a lower stack.min_velocity; "
        "--model full also searches waters too spent for the network."
    )
