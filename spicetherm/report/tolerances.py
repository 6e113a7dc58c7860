"""Tolerances: the worst case, the odds, and what matters most."""

from __future__ import annotations

from dataclasses import asdict, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from functools import partial
from typing import Any

import numpy as np

from spicetherm.design.tolerances import Spread
from spicetherm.formats.csv import csv_table
from spicetherm.report import checks
from spicetherm.report.designs import model_tables
from spicetherm.report.inputs import design_inputs
from spicetherm.report.numbers import rounded, written
from spicetherm.report.soa import rating
from spicetherm.report.tolerance_plots import draw_tolerances, what_moves
from spicetherm.report.view import TextTable, View, celsius, counted, view_for
from spicetherm.solvers.steady.state import Verdict
from spicetherm.studies.tolerance.sampling import CONFIDENCE, Probability
from spicetherm.studies.tolerance.search import Search
from spicetherm.studies.tolerance.sensitivity import Effect
from spicetherm.studies.tolerance.study import ToleranceResult

_VALUE_DIGITS = 5  # enough to type the worst case into --set and find the same Tj
_VISIBLE = 0.05  # K; a smaller change does not show in a printed Tj
_OTHER_WAY = {ROUND_CEILING: ROUND_FLOOR, ROUND_FLOOR: ROUND_CEILING}


def percent(share: float, rounding: str = ROUND_HALF_EVEN, digits: int = 2) -> str:
    """A probability to so many digits. Near certainty they are those of what is left, so that it is never 100%."""
    value = Decimal(f"{100 * share:.12g}")
    if value > 90:
        short = 100 - Context(digits, _OTHER_WAY.get(rounding, rounding)).create_decimal(100 - value)
    else:
        short = Context(digits, rounding).create_decimal(value)
    return f"{short.normalize():f}%"


def odds(p: Probability) -> str:
    """A probability with its interval and its count. No failure gives a bound, and so does no survivor."""
    unsolved = f", with {p.unsolved:,} unsolved" if p.unsolved else ""
    if p.unsolved == p.samples:
        return f"unknown, as none of the {p.samples:,} samples could be solved"
    if not p.failures:
        return f"below {percent(p.high, ROUND_CEILING, 1)}, none in {p.samples:,}{unsolved}"
    if p.failures + p.unsolved == p.samples:
        return f"above {percent(p.low, ROUND_FLOOR)}, {p.failures:,} in {p.samples:,}{unsolved}"
    interval = f"{percent(p.low, ROUND_FLOOR)} to {percent(p.high, ROUND_CEILING)}"
    return f"{percent(p.value)} ({interval}), {p.failures:,} in {p.samples:,}{unsolved}"


def _searched(how: Search, verdict: Verdict) -> str:
    corners = f"all {how.corners:,} corners" if how.every_corner else counted(how.corners, "likely corner")
    tried = f"each tolerance alone, {corners} and {how.samples:,} samples within the bounds"
    climbs = f", then scans from {counted(how.climbs, 'start')}" if how.climbs else ""
    if verdict is Verdict.RUNAWAY:
        return f"{tried}{climbs}; nothing is worse than a runaway"
    return f"{tried}{climbs}; " + ("a search, not a proof" if how.finished else "stopped before it had settled")


def _headline(result: ToleranceResult, of_check: View) -> str:
    verdict, _, rest = of_check.headline.partition(": ")
    unproven = result.worst.search.unsolved or not result.worst.search.finished
    if unproven and not of_check.status:
        return f"NO FAILURE FOUND, but the search is incomplete: at worst {rest}"
    return f"{verdict} in the worst case: {rest}"


def _value(value: float, unit: str) -> str:
    return written(float(f"{value:.{_VALUE_DIGITS}g}"), unit)


def _worst_table(result: ToleranceResult) -> TextTable:
    rows = []
    for spread in result.spreads:
        place = {spread.low: "lower bound", spread.high: "upper bound"}.get(result.worst.values[spread.keys[0]])
        for key, ref, own in zip(spread.keys, spread.refs, spread.distributions, strict=True):
            numbers = [_value(x, ref.unit) for x in (ref.value, own.low, own.high, result.worst.values[key])]
            lot = spread.name if spread.name != key else ""
            rows.append([key, lot, *numbers, place or "between"])
    return TextTable("Worst case", ["Number", "Moves with", "Nominal", "From", "To", "Worst", "At"], rows)


def _change(kelvin: float | None) -> str:
    return "" if kelvin is None else f"{kelvin:+z,.1f} K"


def _effect_cells(effect: Effect, spread: Spread) -> list[str]:
    bounds = (spread.low, spread.high)
    absent = "" if effect.most is None else "unsolved"
    ends = [
        "runs away" if bound in effect.runs_away else _change(change) or absent
        for bound, change in zip(bounds, (effect.at_low, effect.at_high), strict=True)
    ]
    known = (effect.at_low or 0, effect.at_high or 0, 0)
    if effect.runs_away:
        # A scan does not find where runaway begins, so no range is given that could be taken for a limit.
        between = "" if "runs away" in ends else f"runs away, as at {rounded(effect.runs_away[0], spread.unit)}"
    elif (effect.most or 0) > max(known) + _VISIBLE:
        between = f"up to {_change(effect.most)}"
    else:
        between = f"down to {_change(effect.least)}" if (effect.least or 0) < min(known) - _VISIBLE else ""
    return [effect.name, *ends, between, "" if effect.correlation is None else f"{effect.correlation:+z.2f}"]


def _effect_table(result: ToleranceResult) -> TextTable:
    spreads = {x.name: x for x in result.spreads}
    what = what_moves(result)
    columns = ["Tolerance, alone", f"{what} at lower bound", f"{what} at upper bound", "Along the way", "Correlation"]
    return TextTable("What matters most", columns, [_effect_cells(x, spreads[x.name]) for x in result.effects])


def _temperatures(result: ToleranceResult) -> dict[str, dict[str, float | None]]:
    """Each junction over the samples that settle, and in the worst case."""
    settled = result.outcomes.tj[np.isfinite(result.outcomes.tj).all(axis=1)]
    marks = {"tj_lowest": 0, "tj_median": 0.5, "tj_highest": 1}
    return {
        name: {key: float(np.quantile(tj, share)) if len(tj) else None for key, share in marks.items()}
        | {"tj_worst": result.worst.check.devices[name].tj, "tj_max": result.worst.check.devices[name].tj_max}
        for name, tj in zip(result.outcomes.devices, settled.T, strict=True)
    }


def _device_table(result: ToleranceResult) -> TextTable:
    rows = [[name, *(celsius(x, "") for x in own.values())] for name, own in _temperatures(result).items()]
    columns = ["Device", "Lowest", "Median", "Highest", "In the worst case", "tj_max"]
    return TextTable("Tj of the samples that settle", columns, rows)


def _samples_csv(result: ToleranceResult) -> str:
    outcomes = result.outcomes
    numbers = [x for spread, own in zip(result.spreads, result.values.T, strict=True) for x in spread.numbers(own)]
    verdicts = np.select(
        [outcomes.unsolved, outcomes.runaway, outcomes.overheats],
        ["unsolved", Verdict.RUNAWAY.value, Verdict.OVERHEATS.value],
        Verdict.STABLE.value,
    )
    keys = [key for spread in result.spreads for key in spread.keys]
    header = ["sample", *keys, *(f"Tj {name} (degC)" for name in outcomes.devices), "verdict", "error"]
    table = np.column_stack([*numbers, outcomes.tj])
    rows = ([k + 1, *row.tolist(), str(verdicts[k]), str(outcomes.errors.get(k, ""))] for k, row in enumerate(table))
    return csv_table(header, rows)


def _data(result: ToleranceResult) -> dict[str, Any]:
    worst = result.worst
    kinds = {"overheats": result.overheats, "runaway": result.runaway}
    return {
        "worst": {key: getattr(worst, key) for key in ("verdict", "values", "device", "tj", "search")}
        | {key: getattr(worst.check, key) for key in ("loop_gain", "ngspice", "coupling")},
        "probability": {key: p.value for key, p in kinds.items()},
        "intervals": {key: asdict(p) | {"is_upper_bound": p.is_upper_bound} for key, p in kinds.items()},
        "samples": result.samples,
        "unsolved": result.unsolved,
        "seed": result.seed,
        "effects": result.effects,
        "tolerances": [
            {key: getattr(x, key) for key in ("name", "keys", "shape", "unit", "nominal", "low", "high")}
            for x in result.spreads
        ],
        "devices": _temperatures(result),
    }


@view_for(ToleranceResult)
def view(result: ToleranceResult) -> View:
    """The view of a study of tolerances. Its status, netlist and network are those of the worst case's check."""
    worst = result.worst
    of_check = checks.view(worst.check)
    facts = [*of_check.facts, ("Searched", _searched(worst.search, worst.verdict))]
    if any(x.tj_max is not None for x in worst.check.devices.values()):
        facts.append(
            (
                f"Above {rating(result.design)}",
                odds(result.overheats) + (", runaway included" if result.runaway.failures else ""),
            )
        )
    facts.append(("Runaway", odds(result.runaway)))
    facts.append(("Samples", f"{result.samples:,} from seed {result.seed}; bounds at {CONFIDENCE:.0%} confidence"))
    tables = [_worst_table(result), _effect_table(result), _device_table(result)]
    tables.append(replace(of_check.tables[0], title="Devices in the worst case", detail=True))
    return replace(
        of_check,
        title=f"Tolerances of {result.design.name}",
        headline=_headline(result, of_check),
        data=_data(result),
        facts=facts,
        inputs=design_inputs(result.design),
        tables=tables + model_tables(result.design),
        warnings=result.warnings,
        draw=partial(draw_tolerances, result),
        table=partial(_samples_csv, result),
    )
