"""A stress on its safe operating area."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spicetherm.core.units import show
from spicetherm.design.schema import Design
from spicetherm.report.figures import COLOURS, label
from spicetherm.report.numbers import rounded
from spicetherm.studies.soa import SoaCheck

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEIGHT = 4.4  # inches


def rating(design: Design) -> str:
    """What a design must keep to, in words."""
    return "tj_max or the safe operating area" if any(x.soa for x in design.assembled().device.values()) else "tj_max"


def margin_cell(margin: float | None) -> str:
    """A margin, rounded to its safe side."""
    return "" if margin is None else rounded(margin, danger="above", apart_from=1)


def soa_clause(checks: Mapping[str, SoaCheck]) -> str:
    """The worst margin, for a headline; empty if there is none."""
    if not checks:
        return ""
    name, worst = min(checks.items(), key=lambda x: x[1].margin)
    side = "leaves" if worst.margin < 1 else "keeps to"
    return f"{name} {side} its safe operating area, with a margin of {margin_cell(worst.margin)}"


def soa_panels(checks: Mapping[str, SoaCheck]) -> list[tuple[Callable[[Figure], None], float]]:
    """A drawing of the device with the least margin, if there is any, with its height."""
    return [(partial(_draw, *x), _HEIGHT) for x in sorted(checks.items(), key=lambda x: x[1].margin)[:1]]


def _draw(name: str, check: SoaCheck, figure: Figure) -> None:
    from matplotlib.ticker import LogLocator

    axes = figure.subplots()
    stress = check.stress
    volts = stress.volts[stress.linear > 0]
    for k, curve in enumerate(check.soa.curves):
        colour = COLOURS[k % len(COLOURS)]
        x = np.append(min(volts.min(), curve.volts[0] / 1.5), curve.volts)
        axes.loglog(x, curve.at(x), ":", color=colour, lw=1)
        axes.loglog(x, check.derating * curve.at(x), color=colour, label=curve.label)
    length = "endless" if check.length == np.inf else f"worst after {show(check.length, 's', 2)}"
    amperes = stress.linear[stress.linear > 0] / volts
    points = np.unique(np.log([volts, amperes]).round(2), axis=1)
    axes.loglog(*np.exp(points), "o", color="black", ms=3 if points.shape[1] > 5 else 7, label=f"Stress, {length}")
    axes.set_ylim(bottom=max(axes.get_ylim()[0], amperes.max() / 300))
    title = f"{label(name)}: margin {margin_cell(check.margin)}. The sheet's curves are dotted, and derated to "
    axes.set(xlabel="Voltage (V)", ylabel="Current (A)", title=f"{title}{check.derating:.0%}")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
