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
from gdp.search import Search, Stopped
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

    search = Search(case, stack, bound, limit, superstructure == "stacks", starts, seed)
    solves = failed_starts = 0
    if superstructure == "parallel":
        ending = "parallel plant"
    elif algorithm == "logic":
        ending = search.run()
    else:
        ending, solves, failed_starts = _run_gdpopt(search, algorithm)
    best = search.best()
    clock.append(time.perf_counter())

    parallel = search.parallel()
    found = [plant for plant in (best, parallel) if plant is not None]
    ending = limit.reason or ending
    if limit.reason or not found:
        with suppress(NoResultError):
            found.append(rule_of_thumb_plant(case))
    if not found:
        raise NoResultError(_why_nothing(limit, superstructure))
    if superstructure == "parallel" or best is None or limit.reason:
        best = max(found, key=lambda plant: plant.npv_usd)
        if best is found[-1] and best is not parallel and not limit.reason:
            ending = "every start failed, so this plant is laid out by rule"
    clock.append(time.perf_counter())

    enough_usd = best.npv_usd + _GAP_WORTH_CLOSING * abs(best.appraisal.sales_usd)
    is_free = superstructure != "parallel" and _is_unrestricted(case, best)
    if is_free and bound.estimate_usd > enough_usd and not limit.reached():
        bound.sharpen(limit.reached, enough_usd)
    bound_usd = bound.confirmed_usd(best)
    clock.append(time.perf_counter())
    phases = ("bound", "search", "parallel_plant", "confirming_bound")
    return Outcome(
        best,
        parallel,
        [step.flowsheet for _, step in sorted(search.steps.items())],
        bound_usd,
        ending,
        solves + sum(model.solves for model in search.models),
        failed_starts + sum(model.failures for model in search.models),
        dict(zip(phases, np.diff(clock).tolist(), strict=True)),
    )


def started_model(case: Case, stack: StackBlock, single_stacks: bool) -> Any:
    """The GDP, with a start in its variables."""
    bound = UpperBound(case, stack.quick_model, stack.domain, seed=0)
    bound.tighten(lambda: False)
    search = Search(case, stack, bound, Limit(None), single_stacks, starts=1, seed=0)
    model = search.new_model(_gdpopt_candidates(search))
    count = int(np.clip(round(search.guesses.stacks), 1, len(model.groups)))
    Slots(case, model, stack).load(search.guesses.from_bound(count))
    return model


def _is_unrestricted(case: Case, best: Flowsheet) -> bool:
    """The bound ignores the rules on piping, so no work on it closes a gap that they cause."""
    rules = case.plant
    return rules.recycles and rules.reuse and len(best.layout.names) != rules.max_groups


def _gdpopt_candidates(search: Search) -> int:
    is_capped = search.single_stacks or search.case.plant.max_groups
    return search.most_groups if is_capped else min(search.most_groups, _GDPOPT_GROUPS)


def _run_gdpopt(search: Search, algorithm: Any) -> tuple[str, int, int]:
    from gdp.gdpopt import solve_with_gdpopt  # slow to import, and seldom wanted

    try:
        model = search.new_model(_gdpopt_candidates(search))
    except Stopped:
        return "", 0, 0
    slots, begun = Slots(search.case, model, search.stack), set()

    def count() -> int:
        return sum(bool(unit.indicator_var.value) for unit in model.exists.values())

    def initialize() -> None:
        guess = search.guesses.at_random if count() in begun else search.guesses.from_bound
        begun.add(count())
        slots.load(guess(max(count(), 1)))

    def on_solution() -> None:
        values = np.array([variable.value or 0.0 for variable in slots.variables])
        npv_usd = pyo.value(model.npv_usd)
        _log.info("%s: %d groups, NPV about %s USD", algorithm, count(), f"{npv_usd:,.0f}")
        search.adopt(slots.candidate(values, count(), npv_usd))

    outcome = solve_with_gdpopt(
        model, algorithm, search.limit, search.seed, search.starts, on_solution, initialize
    )
    return f"{algorithm} {outcome.ending}", outcome.subproblems, outcome.failed_starts


def _why_nothing(limit: Limit, superstructure: Superstructure) -> str:
    if limit.reason:
        return f"The search stopped ({limit.reason}) before it had a checked design."
    recycle = "a parallel plant has none" if superstructure == "parallel" else "none was found"
    return (
        "No start reached a design that passes its check. A feed below one stack's least flow "
        f"needs a recycle, and {recycle}. Try more flow, or a lower stack.min_velocity."
    )
