"""Cycles, damage and life."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spicetherm.formats.csv import csv_table
from spicetherm.reliability.laws import VARIABLES
from spicetherm.report.figures import COLOURS, label, left_out, legend
from spicetherm.report.numbers import elapsed, listed, rounded
from spicetherm.report.view import TextTable, View, celsius, view_for
from spicetherm.solvers.steady.state import Verdict
from spicetherm.studies.life.study import DeviceLife, LifeResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from spicetherm.core.arrays import Array

_HOUR = 3600.0
_YEAR = 365.25 * 86400
_KEYS = ("cycles", "damage", "life", "repeats", "duration", "largest_swing", "law", "law_range")
_PORTIONS = ("outside_share", "ripple_share", "noise_cycles")
_COLUMNS = ("Device", "Life", "Repeats", "Damage", "Cycles", "Largest swing", "Outside range", "From ripple")
_HEADER = ("Device", "Swing (K)", "Mean (degC)", "Heating time (s)", "Count", "Damage", "Outside range")
_BEYOND_WEAR = 100 * _YEAR  # no test supports such a figure, and other wear comes first
_BINS = 20
_MAX_DRAWN = 4  # devices; more bars in a bin are too thin to read


def _time(seconds: float) -> str:
    """A life, rounded down."""
    if seconds < _HOUR:
        return elapsed(seconds, danger="above")
    size, unit = (_YEAR, "years") if seconds >= _YEAR else (_HOUR, "hours")
    return f"{rounded(seconds / size, danger='above')} {unit}"


def _share(share: float | None) -> str:
    if share is None:
        return ""
    return "<1%" if 0 < share < 0.01 else f"{share:.0%}"


def _by_life(result: LifeResult) -> list[tuple[str, DeviceLife]]:
    """The devices that take damage, the shortest life first."""
    return sorted(((name, x) for name, x in result.devices.items() if x.life), key=lambda x: x[1].life or 0)


def _shortest_life(result: LifeResult) -> str:
    text = "No damage: no junction's temperature cycles"
    for name, x in _by_life(result)[:1]:
        repeats = rounded(x.repeats or 0, danger="above")
        text = f"{name} lasts {_time(x.life or 0)}, or {repeats} repeats of the profile"
    return text


def _headline(result: LifeResult) -> str:
    if result.verdict is Verdict.RUNAWAY:
        return "RUNAWAY under this profile, so there is no life to count"
    if result.verdict is Verdict.OVERHEATS:
        peaks = listed([f"{name} peaks at {celsius(x)}" for name, x in result.overheated.items()])
        return (
            f"OVERHEATS: {peaks or 'a device leaves its safe operating area'}. The lives below allow for cycling alone."
        )
    return _shortest_life(result)


def _row(name: str, x: DeviceLife) -> list[str]:
    return [
        name,
        _time(x.life) if x.life else "no damage",
        rounded(x.repeats, danger="above") if x.repeats else "",
        f"{x.damage:.3g}",
        f"{x.cycles:,.0f}" + (f" ({x.noise_cycles:,.0f} within noise)" if x.noise_cycles else ""),
        f"{x.largest_swing:.1f} K",
        _share(x.outside_share),
        _share(x.ripple_share),
    ]


def _law(device: DeviceLife) -> str:
    ranges = [f"{name} {_span(*ends)} {VARIABLES[name]}" for name, ends in device.law_range.items()]
    return f"{device.law}; " + (f"stated for {', '.join(ranges)}" if ranges else "no range is stated")


def _span(low: float, high: float) -> str:
    if np.isinf(high):
        return f"from {low:g}"
    return f"up to {high:g}" if np.isinf(low) else f"{low:g} to {high:g}"


def _facts(result: LifeResult) -> list[tuple[str, str]]:
    if not result.devices:
        return []
    durations = dict.fromkeys(elapsed(x.duration) for x in result.devices.values())
    laws: dict[str, list[str]] = {}
    for name, x in result.devices.items():
        laws.setdefault(_law(x), []).append(name)
    facts = [("One repeat", f"{' or '.join(durations)}, run without a pause. Damage and cycles are for one repeat.")]
    facts += [("Law" if len(laws) == 1 else f"Law of {listed(names)}", law) for law, names in laws.items()]
    if any(x.life > _BEYOND_WEAR for _, x in _by_life(result)[:1] if x.life):
        facts.append(("Note", "A life this long says only that these cycles are not what will limit it."))
    return facts


@view_for(LifeResult)
def view(result: LifeResult) -> View:
    """The view of a life."""
    rows = [_row(name, x) for name, x in result.devices.items()]
    return View(
        title=f"Power-cycling life of {result.name}",
        headline=_headline(result),
        data={
            "verdict": result.verdict,
            "overheated": result.overheated,
            "devices": {
                name: {key: getattr(x, key) for key in _KEYS + _PORTIONS} for name, x in result.devices.items()
            },
        },
        facts=_facts(result),
        tables=[TextTable("Devices", _COLUMNS, rows)] if rows else [],
        warnings=result.warnings,
        sources=result.sources,
        settings=result.settings,
        draw=partial(_draw, result),
        table=partial(_csv, result),
        status=0 if result.verdict in (None, Verdict.STABLE) else 3,
    )


def _csv(result: LifeResult) -> str:
    rows = (
        (name, *row)
        for name, x in result.devices.items()
        for row in zip(
            *(y.tolist() for y in (x.swing, x.mean, x.heating_time, x.count, x.cycle_damage)),
            x.outside.astype(int).tolist(),
            strict=True,
        )
    )
    return csv_table(_HEADER, rows)


def _draw(result: LifeResult, figure: Figure) -> None:
    above, below = figure.subplots(2, sharex=True)
    above.set(ylabel="Cycles in one repeat")
    below.set(xlabel="Swing (K)", ylabel="Share of the damage (%)")
    ranked = _by_life(result)
    drawn = ranked[:_MAX_DRAWN]
    if not drawn:
        above.set_title(_headline(result))
        return
    edges = _edges(max(x.largest_swing for _, x in drawn))
    width = 0.9 * edges[1] / len(drawn)
    for k, (name, x) in enumerate(drawn):
        bars = {"x": edges[:-1] + 0.05 * edges[1] + k * width, "width": width, "align": "edge", "color": COLOURS[k]}
        shares = 100 * x.cycle_damage / x.damage
        counts, damage, outside = (
            np.histogram(x.swing, edges, weights=y)[0] for y in (x.count, shares, shares * x.outside)
        )
        above.bar(height=counts, label=f"{label(name)}: {_time(x.life or 0)}", log=True, **bars)
        below.bar(height=damage, **bars)
        below.bar(height=outside, **bars | {"color": "none"}, hatch="////", edgecolor="white", linewidth=0)
    if any(x.outside_share for _, x in drawn):
        below.set_title("Hatched: outside the law's stated range")
    above.set_ylim(0.5, max(10, 2 * above.get_ylim()[1]))
    below.set_xlim(0, edges[-1])
    legend(above)
    left_out(below, "Longer lived, and not shown", [x for x in result.devices if x not in dict(drawn)])


def _edges(largest: float) -> Array:
    """Bins of a round width, from no swing to beyond the largest."""
    from matplotlib.ticker import MaxNLocator

    return np.asarray(MaxNLocator(_BINS, steps=[1, 2, 5, 10]).tick_values(0, 1.02 * largest))
