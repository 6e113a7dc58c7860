"""The histogram of Tj and the tornado plot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from spicetherm.report.figures import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, label, left_out
from spicetherm.report.inputs import key_in_words
from spicetherm.studies.tolerance.sensitivity import Effect
from spicetherm.studies.tolerance.study import ToleranceResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DEVICE_COLOURS = (BLUE, ORANGE, GREEN, PURPLE)  # more histograms than these would hide each other
_MAX_BARS = 12
_BINS = 60
_NEAR_LIMIT = 3  # tj_max is drawn within this many times the samples' range; a farther one would squeeze them
_LINE_TOP = 0.8  # of the histogram's height; the legend has the rest
_RUNAWAY_BAR = 1.3  # times the longest bar that has an end


def draw_tolerances(result: ToleranceResult, figure: Figure) -> None:
    """The histogram above the tornado plot."""
    effects = result.effects[:_MAX_BARS]
    height = 1.6 + 0.33 * len(effects)
    figure.set_size_inches(8, 3.6 + height)
    # Each has a figure of its own, so that the tolerances' long names don't narrow the histogram.
    rows = figure.add_gridspec(2, height_ratios=[3.6, height])
    upper, lower = (figure.add_subfigure(rows[k]).subplots() for k in range(2))
    _histogram(upper, result)
    if any(x.most is not None for x in effects):
        _tornado(lower, result, effects)
    else:
        lower.barh(range(len(effects)), [x.correlation or 0 for x in effects], 0.6, color=BLUE)
        lower.set(xlim=(-1, 1), xlabel="Rank correlation with Tj, as the nominal design has none")
    lower.axvline(0, color="black", lw=0.8)
    lower.set_yticks(range(len(effects)), [label(key_in_words(x.name)) for x in effects], size=9)
    lower.set(ylim=(len(effects) - 0.5, -0.5), title="What matters most")
    lower.grid(False, axis="y")
    left_out(lower, "Not drawn", [key_in_words(x.name) for x in result.effects[_MAX_BARS:]])


def _histogram(axes: Axes, result: ToleranceResult) -> None:
    outcomes = result.outcomes
    devices = result.worst.check.devices
    lost = {"run away": outcomes.runaway.sum(), "are unsolved": outcomes.unsolved.sum()}
    notes = "".join(f"; {count:,} {fate}" for fate, count in lost.items() if count)
    axes.set(
        xlabel="Tj (°C)", ylabel="Samples", title=f"{label(result.design.name)}: {result.samples:,} samples{notes}"
    )
    settled = outcomes.tj[np.isfinite(outcomes.tj).all(axis=1)]
    if not len(settled):
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, "No sample settles", ha="center", transform=axes.transAxes)
        return
    tj = dict(zip(outcomes.devices, settled.T, strict=True))
    names = sorted(tj, key=lambda x: (devices[x].tj_max is None, (devices[x].tj_max or 0) - tj[x].max()))
    shown = names[: len(_DEVICE_COLOURS)]
    edges = np.histogram_bin_edges([tj[x] for x in shown], min(_BINS * len(shown), 2 + len(settled) // 4))
    for name, colour in zip(shown, _DEVICE_COLOURS, strict=False):
        axes.stairs(np.histogram(tj[name], edges)[0], edges, fill=True, alpha=0.6, color=colour, label=label(name))
    for limit in sorted({x for name in shown if (x := devices[name].tj_max) is not None}):
        if max(limit - edges[-1], edges[0] - limit) < _NEAR_LIMIT * np.ptp(edges):
            axes.axvline(limit, ymax=_LINE_TOP, color=RED, ls="--", label=f"tj_max, {limit:.4g} °C")
    if result.worst.tj is not None:
        axes.axvline(
            result.worst.tj, ymax=_LINE_TOP, color="black", ls=":", label=f"Worst case, {result.worst.tj:.1f} °C"
        )
    axes.margins(y=0.3)
    axes.legend(loc="upper right", ncols=3)
    left_out(axes, "Not drawn", names[len(shown) :])


def _tornado(axes: Axes, result: ToleranceResult, effects: Sequence[Effect]) -> None:
    rows = np.arange(len(effects))
    spreads = {x.name: x for x in result.spreads}
    least, most, at_low, at_high = np.array(
        [[x.least or 0, x.most or 0, x.at_low or 0, x.at_high or 0] for x in effects]
    ).T
    endless = _RUNAWAY_BAR * (max(most.max(), -least.min()) or 1)
    for row, effect in enumerate(effects):
        if effect.runs_away:
            own = spreads[effect.name]
            colour = ORANGE if own.high in effect.runs_away else SKY if own.low in effect.runs_away else GREY
            axes.barh(row, endless, 0.6, color="white", edgecolor=colour, hatch="///")
            axes.text(endless, row, "runs away ", ha="right", va="center", size=9, backgroundcolor="white", zorder=5)
    if np.any(most > np.maximum(at_low, at_high).clip(0)) or np.any(least < np.minimum(at_low, at_high).clip(None, 0)):
        axes.barh(rows, most - least, 0.6, least, color="#c8c8c8", label="Between")
    # Where both bounds move Tj the same way, each has half the row.
    alike = at_low * at_high > 0
    for changes, side, colour, name in ((at_low, -1, SKY, "Lower bound"), (at_high, 1, ORANGE, "Upper bound")):
        axes.barh(rows + 0.15 * side * alike, changes, np.where(alike, 0.3, 0.6), color=colour, label=name)
    axes.use_sticky_edges = False
    axes.set_xlabel(f"{what_moves(result)}: change from nominal, by each tolerance alone (K)")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, columnspacing=1, handlelength=1, borderaxespad=0)


def what_moves(result: ToleranceResult) -> str:
    """The temperature that the effects are of. A safe operating area is judged by the hot spot that it implies."""
    return "Tj or hot spot" if result.worst.check._soa else "Tj"
