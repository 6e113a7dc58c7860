"""The worst case within the stated bounds, confirmed in ngspice."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic, about
from spicetherm.core.errors import error_context
from spicetherm.core.progress import count, counting, watching
from spicetherm.design.tolerances import Spread, settings_of, with_values
from spicetherm.solvers.steady.state import Verdict
from spicetherm.studies.backends.base import Detail
from spicetherm.studies.backends.samples.outcomes import Outcomes
from spicetherm.studies.case.case import Case
from spicetherm.studies.check import CheckResult, check_case
from spicetherm.studies.tolerance.evaluate import evaluate
from spicetherm.studies.tolerance.region import EFFORTS, SEVERITY, Region, severity
from spicetherm.studies.tolerance.search import Search, search
from spicetherm.studies.tolerance.sensitivity import Effect, effects

SEARCHING = "Searching for the worst case"  # the name of that task in a display of progress
_OF_MARGINS = ("margin_extrapolated", "margin_at_model_limit")  # warnings on a part of `check` that is not shown here


@dataclass(frozen=True, eq=False)
class WorstCase:
    """The worst design that was found within the bounds.

    Any runaway is the worst. Otherwise it is the highest Tj less `tj_max`, or the highest Tj if nothing is rated.

    Attributes:
        verdict: Whether that design is stable, overheats or runs away.
        values: The numbers that make it, by their dotted keys and in base units.
        device: The junction that decides. None in runaway.
        tj: Its temperature in °C. None in runaway.
        search: How it was searched for.
        check: All that `check` says of that design, with ngspice's answer.
        warnings: What the answer rests on that may be unexpected.
    """

    verdict: Verdict
    values: Mapping[str, float]
    device: str | None
    tj: float | None
    search: Search
    check: CheckResult
    warnings: tuple[Diagnostic, ...]


def worst_and_effects(
    case: Case,
    spreads: Sequence[Spread],
    values: Array,
    outcomes: Outcomes,
    *,
    executor: Executor | None = None,
    spice: bool = True,
) -> tuple[WorstCase, tuple[Effect, ...]]:
    """The worst case, and the tolerances ranked by their effects. `values` and `outcomes` are those of the samples."""

    def solve(batch: Array) -> Outcomes:
        # Each batch would fill the display of progress anew, and a circuit's runs would count as designs.
        with watching(None), counting(SEARCHING, 0):
            solved = evaluate(case, spreads, batch, executor)
        count(len(batch))
        return solved

    region = Region(spreads, solve, EFFORTS[case.sample_cost(spreads)])
    with counting(SEARCHING, region.effort.solutions):
        point, how = search(region, values, severity(outcomes))
    worst = region.values(point).tolist()
    with error_context("At the worst case"):
        # The margins of a run would take longer than the search has.
        detail: Detail = "figures" if case.horizon else "margins"
        checked = check_case(case.afresh(with_values(case.design, spreads, worst)), detail, spice=spice)
    if region.scores(point)[SEVERITY] == math.inf and checked.verdict is not Verdict.RUNAWAY:
        how = replace(how, finished=False)  # it ended at a runaway that the closer look does not bear out
    device = None if checked.verdict is Verdict.RUNAWAY else _deciding(checked)
    found = WorstCase(
        verdict=checked.verdict,
        values=settings_of(spreads, worst),
        device=device,
        tj=None if device is None else checked.devices[device].tj,
        search=how,
        check=checked,
        warnings=(*_search_warnings(how, checked.verdict), *_check_warnings(checked)),
    )
    return found, effects(region, values, outcomes)


def _deciding(checked: CheckResult) -> str:
    heat = {name: x.tj - x.tj_max for name, x in checked.devices.items() if x.tj is not None and x.tj_max is not None}
    heat |= {name: max(heat[name], x.excess) for name, x in checked._soa.items()}
    heat = heat or {name: x.tj for name, x in checked.devices.items() if x.tj is not None}
    return max(heat, key=heat.__getitem__)


def _check_warnings(checked: CheckResult) -> Iterator[Diagnostic]:
    return (about("At the worst case", x) for x in checked.warnings if x.code not in _OF_MARGINS)


def _search_warnings(how: Search, verdict: Verdict) -> Iterator[Diagnostic]:
    if verdict is Verdict.RUNAWAY:
        return  # nothing that was missed could be worse
    if how.unsolved:
        yield Diagnostic(
            "worst_case_unsolved",
            f"{how.unsolved:,} of the {how.solutions:,} designs that the search tried within the bounds could not be "
            "solved. The true worst case may be among them.",
        )
    if not how.finished:
        yield Diagnostic(
            "worst_case_unfinished",
            f"The search for the worst case stopped after {how.solutions:,} designs, before it had settled. "
            "Leave out the tolerances that matter least, and run it again.",
        )
