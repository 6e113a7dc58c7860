"""Limits and derating curves."""

from __future__ import annotations

from dataclasses import fields
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spicetherm.core.diagnostics import as_diagnostic
from spicetherm.core.units import show
from spicetherm.formats.csv import csv_table
from spicetherm.report.designs import (
    LIMIT_COLUMNS,
    brief_limit_cells,
    limit_cells,
    model_tables,
    runaway_is_far,
    runaway_side,
)
from spicetherm.report.figures import BLUE, RED, label
from spicetherm.report.inputs import design_inputs, key_in_words
from spicetherm.report.network import draw_network
from spicetherm.report.numbers import elapsed, rounded, written
from spicetherm.report.soa import rating
from spicetherm.report.view import TextTable, View, view_for
from spicetherm.solvers.limits.boundary import Limit
from spicetherm.studies.derating import Derating
from spicetherm.studies.limit import LimitResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNVERIFIED = ("run_unverified", "circuit_side_unverified", "ngspice_not_settled")  # warnings of a side left open


def _headline(result: LimitResult) -> str:
    limits = (
        (f"exceeds {rating(result.design)}", result.danger, result.overheats),
        ("runs away", runaway_side(result), result.runaway),
    )
    clauses = [
        f"{outcome} {side} {rounded(x, result.unit, danger=side, apart_from=result.value)}"
        for outcome, side, x in limits
        if x is not None
    ]
    if result.overheats is not None and result.runaway and abs(result.overheats / result.runaway - 1) < 1e-6:
        clauses = [f"{clauses[1]}, before it reaches tj_max"]
    if clauses:
        return f"{result.key}: the design {' and '.join(clauses)}"
    ended_early = result.overheats_searched is not None or result.runaway_searched is not None
    return f"{result.key}: no value {'that was tried ' if ended_early else ''}changes the verdict"


def _confirmation(result: LimitResult) -> str:
    if result.ngspice is None:
        return "not run"
    if not result.ngspice.agrees:
        return f"version {result.ngspice.version} DISAGREES"
    partly = any(as_diagnostic(x).code in _UNVERIFIED for x in result.warnings)
    return f"version {result.ngspice.version} confirms {'only some sides' if partly else 'both sides'}"


def _run(result: LimitResult) -> str:
    start = "the given temperatures"
    if isinstance(result.start, str):
        start = "its steady state" if result.start == "steady" else "ambient, unpowered"
    length = "until it has settled" if result.duration is None else f"for {elapsed(result.duration)}"
    return f"the peak of a run from {start}, {length}"


def _curve_table(result: LimitResult, curve: Derating) -> TextTable:
    title = f"{key_in_words(result.key)} at its limit"
    rows = [
        [show(x, curve.unit), *brief_limit_cells(y, result.unit, result.value)]
        for x, y in zip(curve.values, curve.limits, strict=True)
    ]
    columns = [key_in_words(curve.key), *LIMIT_COLUMNS]
    if all(runaway_is_far(x, result.unit) for x in curve.limits):
        return TextTable(f"{title}; runaway lies far beyond tj_max", columns[:-2], rows)
    return TextTable(title, columns, rows)


@view_for(LimitResult)
def view(result: LimitResult) -> View:
    """The view of a limit."""
    checks = result.sides
    curve = result.curve
    agrees = all(x.agrees for x in checks)
    facts = [
        ("As it stands", f"{written(result.value, result.unit)}: {result.verdict}"),
        ("ngspice", _confirmation(result)),
    ]
    if result.start is not None:
        facts.insert(1, ("Judged", _run(result)))
    tables = [
        TextTable(
            "Limits",
            [f"For {rating(result.design)}", *LIMIT_COLUMNS[1:]],
            [limit_cells(result, result.unit, result.value)],
        )
    ]
    if curve:
        tables.append(_curve_table(result, curve))
    tables += model_tables(result.design)
    data = {
        **{key: getattr(result, key) for key in ("key", "unit", "value", "verdict", *(x.name for x in fields(Limit)))},
        "ngspice": {"version": checks[0].version, "agrees": agrees} if checks else None,
        "curve": curve,
        **({} if result.start is None else {"start": result.start, "duration": result.duration}),
    }
    return View(
        title=f"Limit of {result.design.name}",
        headline=_headline(result),
        data=data,
        facts=facts,
        inputs=design_inputs(result.design),
        tables=tables,
        warnings=result.warnings,
        sources=result.design.sources,
        settings=result.design.settings,
        draw=partial(_draw, result, curve) if curve else partial(_draw_line, result),
        diagram=partial(draw_network, result.design, result._nodes),
        table=partial(_csv, result, curve) if curve else None,
        status=0 if agrees else 4,
    )


def _named(key: str, unit: str) -> str:
    return f"{key} ({unit})" if unit else key


def _csv(result: LimitResult, curve: Derating) -> str:
    header = [_named(curve.key, curve.unit), *(_named(x, result.unit) for x in ("overheats", "runaway"))]
    return csv_table(header, ((x, y.overheats, y.runaway) for x, y in zip(curve.values, curve.limits, strict=True)))


def _draw(result: LimitResult, curve: Derating, figure: Figure) -> None:
    axes = figure.subplots()
    overheats = np.array([x.overheats for x in curve.limits], dtype=float)
    runaway = np.array([None if runaway_is_far(x, result.unit) else x.runaway for x in curve.limits], dtype=float)
    for values, text, colour, style in ((overheats, "Limit for tj_max", BLUE, "-"), (runaway, "Runaway", RED, "--")):
        if np.isfinite(values).any():
            axes.plot(curve.values, values, color=colour, ls=style, label=text)
    if any(runaway_is_far(x, result.unit) for x in curve.limits):
        axes.plot([], [], " ", label="Runaway far beyond tj_max is not drawn")
    axes.plot(curve.value, result.value, "ko", label=f"As it stands: {result.verdict}")
    axes.set(xlabel=label(key_in_words(curve.key, curve.unit)), ylabel=label(key_in_words(result.key, result.unit)))
    axes.set_title(f"Safe {'above' if result.danger == 'below' else 'below'} the lines")
    if result.unit != "°C" and axes.dataLim.y0 >= 0:
        axes.set_ylim(bottom=0)
    axes.legend()


def _draw_line(result: LimitResult, figure: Figure) -> None:
    figure.set_size_inches(8, 2.2)
    axes = figure.subplots()
    axes.plot(result.value, 0, "ko", label=f"As it stands: {result.verdict}")
    runaway = None if runaway_is_far(result, result.unit) else result.runaway
    limits = ((result.overheats, "Exceeds tj_max", BLUE, "//"), (runaway, "Runs away", RED, "\\\\"))
    marks = [result.value, *(x[0] for x in limits if x[0] is not None)]
    padding = 0.3 * (max(marks) - min(marks) or abs(result.value) or 1)
    low, high = min(marks) - padding, max(marks) + padding
    for value, text, colour, hatch in limits:
        if value is not None:
            axes.axvspan(
                value, high if result.danger == "above" else low, ec=colour, fc="none", hatch=hatch, label=text
            )
    axes.set(xlabel=label(key_in_words(result.key, result.unit)), xlim=(low, high), yticks=[])
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
