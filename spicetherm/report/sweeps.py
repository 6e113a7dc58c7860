"""A sweep's table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from spicetherm.formats.csv import csv_table
from spicetherm.report.checks import confirmation
from spicetherm.report.inputs import design_inputs, key_in_words
from spicetherm.report.numbers import rounded, written
from spicetherm.report.sweep_plots import draw_sweep
from spicetherm.report.view import TextTable, View, celsius, counted, view_for
from spicetherm.solvers.steady.state import Verdict
from spicetherm.studies.sweep import SweepPoint, SweepResult

_MAX_ROWS = 60  # in a terminal; a longer table is for the CSV file and the report
_OUTCOMES = {Verdict.STABLE: "stable", Verdict.OVERHEATS: "too hot", Verdict.RUNAWAY: "in runaway", None: "unsolved"}


@dataclass(frozen=True)
class _Column:
    name: str
    unit: str
    value: Callable[[SweepPoint], float | None]

    def cell(self, point: SweepPoint) -> str:
        if (value := self.value(point)) is None:
            return ""
        return {"°C": f"{value:.1f}", "%": f"{value:.2f}"}.get(self.unit) or rounded(value)


def _tj(name: str, point: SweepPoint) -> float | None:
    return point.devices[name].tj if name in point.devices else None


def _soa_margin(name: str, point: SweepPoint) -> float | None:
    return point.devices[name].soa_margin if name in point.devices else None


def _power(name: str, point: SweepPoint) -> float | None:
    return point.devices[name].power if name in point.devices else None


def _kind(kind: str, point: SweepPoint) -> float | None:
    return point.losses.get(kind, 0.0) if point.losses else None


def _efficiency(name: str, point: SweepPoint) -> float | None:
    efficiency = point.converters[name].efficiency if name in point.converters else None
    return None if efficiency is None else 100 * efficiency


def _of_devices(
    result: SweepResult, name: str, unit: str, value: Callable[[str, SweepPoint], float | None]
) -> list[_Column]:
    devices = dict.fromkeys(name for x in result.points for name in x.devices)
    return [_Column(f"{x} {name}", unit, partial(value, x)) for x in devices]


def _main_columns(result: SweepResult) -> list[_Column]:
    converters = dict.fromkeys(name for x in result.points for name in x.converters)
    return [
        *_of_devices(result, "Tj", "°C", _tj),
        *(_of_devices(result, "θJA", "K/W", lambda name, x: x.theta_ja.get(name)) if result.design.board else ()),
        *(
            _of_devices(result, "SOA margin", "times", _soa_margin)
            if any(x.soa for x in result.design.assembled().device.values())
            else ()
        ),
        _Column("All losses", "W", lambda x: sum(x.losses.values()) if x.losses else None),
        *(_Column(f"{name} efficiency", "%", partial(_efficiency, name)) for name in converters),
    ]


def _kind_columns(result: SweepResult) -> list[_Column]:
    kinds = dict.fromkeys(kind for x in result.points for kind in x.losses)
    return [_Column(x.replace("_", " ").capitalize(), "W", partial(_kind, x)) for x in kinds if len(kinds) > 1]


def _values(result: SweepResult, point: SweepPoint) -> list[str]:
    return [x if isinstance(x, str) else written(float(f"{x:.4g}"), result.units[k]) for k, x in point.values.items()]


def _table(result: SweepResult, title: str, columns: list[_Column], *, verdict: bool) -> TextTable:
    rows = [
        [*_values(result, x), *(c.cell(x) for c in columns), str(x.verdict or "no answer") if verdict else ""]
        for x in result.points
    ]
    headings = [*map(key_in_words, result.units), *(f"{x.name} ({x.unit})" for x in columns), "Verdict"]
    return TextTable(title, headings, rows, detail=len(rows) > _MAX_ROWS)


def _tables(result: SweepResult) -> list[TextTable]:
    tables = [_table(result, "Points", _main_columns(result), verdict=True)]
    if kinds := _kind_columns(result):
        tables.append(_table(result, "Losses of all devices", kinds, verdict=False))
    return tables


def _csv(result: SweepResult) -> str:
    columns = [*_main_columns(result), *_kind_columns(result), *_of_devices(result, "loss", "W", _power)]
    keys = [f"{key} ({unit})" if unit else key for key, unit in result.units.items()]
    rows = ([*x.values.values(), *(c.value(x) for c in columns), str(x.verdict or "")] for x in result.points)
    return csv_table([*keys, *(f"{x.name} ({x.unit})" for x in columns), "verdict"], rows)


def _facts(result: SweepResult) -> list[tuple[str, str]]:
    facts = []
    if passing := [x for x in result.points if x.verdict is Verdict.STABLE]:
        for name, choose in (("Coolest", min), ("Hottest pass", max))[: len(passing)]:
            point = choose(passing, key=lambda x: x.tj or 0.0)
            facts.append((name, f"{celsius(point.tj)}, at {', '.join(_values(result, point))}"))
    where = f", at the hottest {'pass' if passing else 'point'}" if result.ngspice else ""
    facts.append(("ngspice", confirmation(result.ngspice) + where))
    if len(result.points) > _MAX_ROWS:
        facts.append(("Table", "too long for a terminal; a CSV file or a report has it"))
    return facts


@view_for(SweepResult)
def view(result: SweepResult) -> View:
    """The view of a sweep."""
    verdicts = Counter(x.verdict for x in result.points)
    shares = ", ".join(f"{verdicts[x]} {words}" for x, words in _OUTCOMES.items() if verdicts[x])
    # A map has points that fail by design, so only one with no pass is a failure.
    status: Literal[0, 3] = 0 if verdicts[Verdict.STABLE] else 3
    return View(
        title=f"Sweep of {result.design.name}",
        headline=f"{counted(len(result.points), 'point')}: {shares}",
        data={"points": result.points, "units": result.units, "ngspice": result.ngspice},
        facts=_facts(result),
        inputs=[*design_inputs(result.design), ("Varied", ", ".join(map(key_in_words, result.units)))],
        tables=_tables(result),
        warnings=result.warnings,
        sources=result.design.sources,
        settings=result.design.settings,
        draw=partial(draw_sweep, result),
        table=partial(_csv, result),
        status=status,
    )
