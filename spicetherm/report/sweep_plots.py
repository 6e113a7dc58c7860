"""The plot that suits a sweep: bars for choices, lines for a number, and a map for two."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import cycle
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.report.figures import COLOURS, GREY, RED, label, left_out, legend
from spicetherm.report.inputs import key_in_words
from spicetherm.report.numbers import written
from spicetherm.report.view import celsius
from spicetherm.solvers.steady.state import Verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from spicetherm.studies.sweep import SweepPoint, SweepResult

_MAX_BARS = 24
_MAX_LINES = 12
_FEWEST_ON_A_LINE = 3
_FEWEST_ON_A_MAP = 5  # along each axis; fewer are better read as lines
_SHOWN_ABOVE = 50.0  # K above tj_max at which a map's colours end, so that a far corner doesn't take them all
_LOG_SPAN = 100  # the ratio of its ends beyond which an axis is logarithmic


def draw_sweep(result: SweepResult, figure: Figure) -> None:
    """Draw the plot that suits the keys that were varied."""
    values = {key: {x.values[key] for x in result.points} for key in result.units}
    varied = [key for key, x in values.items() if len(x) > 1]
    numbers = [
        x for x in varied if len(values[x]) >= _FEWEST_ON_A_LINE and not any(isinstance(v, str) for v in values[x])
    ]
    if len(numbers) == len(varied) == 2 and min(len(values[x]) for x in numbers) >= _FEWEST_ON_A_MAP:
        _draw_map(result, figure, *numbers)
    elif numbers:
        along = max(numbers, key=lambda key: len(values[key]))
        _draw_lines(result, figure, along, [x for x in varied if x != along])
    else:
        _draw_bars(result, figure, varied or list(values))


def _name(result: SweepResult, point: SweepPoint, keys: Sequence[str]) -> str:
    def shown(value: float | str, unit: str) -> str:
        return PurePath(value).name if isinstance(value, str) else written(float(f"{value:.4g}"), unit)

    return ", ".join(label(shown(point.values[key], result.units[key])) for key in keys)


def _axis(result: SweepResult, key: str) -> str:
    return key_in_words(key, result.units[key])


def _series(points: Sequence[SweepPoint], value: Callable[[SweepPoint], object]) -> Array:
    """A missing value is NaN, which leaves a gap."""
    return np.array([value(x) for x in points], dtype=float)


def _ratings(result: SweepResult) -> set[float]:
    return {x.tj_max for point in result.points for x in point.devices.values() if x.tj_max is not None}


def _draw_bars(result: SweepResult, figure: Figure, keys: Sequence[str]) -> None:
    points = result.points[:_MAX_BARS]
    figure.set_size_inches(9, 2 + 0.45 * len(points))
    axes = figure.subplots()
    ends = np.zeros(len(points))
    for kind, colour in zip(dict.fromkeys(kind for x in points for kind in x.losses), cycle([*COLOURS, GREY])):
        watts = np.array([x.losses.get(kind, 0.0) for x in points])
        axes.barh(range(len(points)), watts, 0.6, ends, color=colour, label=kind.replace("_", " "))
        ends = ends + watts
    for row, point in enumerate(points):
        words = [celsius(point.tj, ""), "" if point.verdict is Verdict.STABLE else str(point.verdict or "no answer")]
        colour = "black" if point.verdict is Verdict.STABLE else RED
        axes.text(ends[row], row, "  " + ", ".join(filter(None, words)), va="center", size=9, color=colour)
    axes.set_yticks(range(len(points)), [_name(result, x, keys) for x in points])
    axes.set(xlabel="Loss of all devices (W)", ylim=(len(points) - 0.5, -0.5), xlim=(0, 1.3 * ends.max() or 1))
    axes.set_title(f"{label(result.design.name)}: losses and hottest Tj by {' and '.join(map(key_in_words, keys))}")
    axes.grid(False, axis="y")
    if ends.any():
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    left_out(axes, "Not drawn", [_name(result, x, keys) for x in result.points[_MAX_BARS:]])


def _draw_lines(result: SweepResult, figure: Figure, along: str, others: Sequence[str]) -> None:
    curves: dict[str, list[SweepPoint]] = {}
    for point in sorted(result.points, key=lambda x: x.values[along]):
        curves.setdefault(_name(result, point, others), []).append(point)
    converter = next((name for x in result.points for name in x.converters), None)
    hottest = next(
        (max(x.theta_ja, key=lambda name: x.devices[name].tj or 0) for x in result.points if x.theta_ja), None
    )
    count = 2 + bool(converter) + bool(hottest)
    figure.set_size_inches(9, 3.5 + 1.5 * count)
    panels = figure.subplots(count, sharex=True)
    styles = [{"color": colour, "ls": dashes, "marker": "."} for dashes in ("-", "--") for colour in COLOURS]
    for (name, points), style in zip(curves.items(), styles, strict=False):
        x = _series(points, lambda p: p.values[along])
        if others:
            panels[0].plot(x, _series(points, lambda p: p.tj), label=name, **style)
        else:
            _draw_each_device(panels[0], x, points)
        _mark_runaway(panels[0], x, points, style["color"] if others else RED)
        panels[1].plot(x, _series(points, lambda p: sum(p.losses.values()) if p.losses else None), **style)
        if converter:
            efficiency = _series(points, lambda p: p.converters[converter].efficiency if p.converters else None)
            panels[2].plot(x, 100 * efficiency, **style)
            panels[2].set_ylabel(f"Efficiency of {label(converter)} (%)")
        if hottest:
            panels[-1].plot(x, _series(points, lambda p: p.theta_ja.get(hottest)), **style)
            panels[-1].set_ylabel(f"θJA of {label(hottest)} (K/W)")
    for index, rating in enumerate(sorted(_ratings(result))):
        panels[0].axhline(rating, color=GREY, ls=":", label=None if index else "tj_max")
    by = f", by {' and '.join(map(key_in_words, others))}" if others else ""
    panels[0].set(title=f"{label(result.design.name)}{by}", ylabel="Hottest Tj (°C)" if others else "Tj (°C)")
    panels[1].set_ylabel("Loss of all devices (W)")
    panels[-1].set(xlabel=_axis(result, along), xscale=_scale(x))
    if result.units[along] == "m2":
        panels[-1].set_xlabel(key_in_words(along, "mm²"))
        panels[-1].xaxis.set_major_formatter(lambda value, _: f"{1e6 * value:g}")
    legend(panels[0])
    left_out(panels[-1], "Not drawn", list(curves)[_MAX_LINES:])


def _draw_each_device(axes: Axes, x: Array, points: Sequence[SweepPoint]) -> None:
    for name, colour in zip(dict.fromkeys(name for p in points for name in p.devices), COLOURS, strict=False):
        tj = np.array([p.devices[name].tj if name in p.devices else None for p in points], dtype=float)
        axes.plot(x, tj, marker=".", color=colour, label=label(name))


def _mark_runaway(axes: Axes, x: Array, points: Sequence[SweepPoint], colour: str) -> None:
    runs_away = np.array([p.verdict is Verdict.RUNAWAY for p in points])
    if runs_away.any():
        name = None if "runaway" in axes.get_legend_handles_labels()[1] else "runaway"
        top = np.full(runs_away.sum(), 0.97)
        axes.plot(x[runs_away], top, "^", color=colour, transform=axes.get_xaxis_transform(), label=name)


def _scale(values: Array) -> str:
    is_uneven = np.ptp(np.diff(np.unique(values))) > np.diff(np.unique(values)).min()
    return "log" if is_uneven and 0 < values.min() * _LOG_SPAN <= values.max() else "linear"


def _draw_map(result: SweepResult, figure: Figure, across: str, up: str) -> None:
    at = {(p.values[across], p.values[up]): p for p in result.points}
    xs, ys = (np.unique(_series(result.points, lambda p, key=key: p.values[key])) for key in (across, up))  # type: ignore[misc]

    def grid(value: Callable[[SweepPoint], object]) -> Array:
        """(n_up, n_across)"""
        return _series([at[x, y] for y in ys for x in xs], value).reshape(len(ys), len(xs))

    axes = figure.subplots()
    tj = grid(lambda p: p.tj)
    if np.isfinite(tj).any() and np.nanmax(tj) > np.nanmin(tj):
        top = max(min(np.nanmax(tj), max(_ratings(result), default=np.inf) + _SHOWN_ABOVE), np.nanmin(tj) + 1)
        cut = f", shown up to {top:.0f}" if top < np.nanmax(tj) else ""
        filled = axes.contourf(xs, ys, np.minimum(tj, top), 12, cmap="YlOrRd")
        figure.colorbar(filled, ax=axes, label=f"Hottest Tj (°C){cut}")
    excess = grid(lambda p: p.excess)
    if (excess > 0).any() and (excess < 0).any():
        axes.contour(xs, ys, excess, [0], colors="black", linewidths=2)
        axes.plot([], [], color="black", lw=2, label="tj_max")
    for verdict, name, marker in ((Verdict.RUNAWAY, "runaway", "x"), (None, "no answer", ".")):
        if marked := [key for key, p in at.items() if p.verdict is verdict]:
            axes.plot(*zip(*marked, strict=True), marker, color=GREY, label=name)
    axes.set(title=label(result.design.name), xlabel=_axis(result, across), ylabel=_axis(result, up))
    axes.set(xscale=_scale(xs), yscale=_scale(ys))
    if axes.get_legend_handles_labels()[1]:
        axes.legend(loc="lower left")
