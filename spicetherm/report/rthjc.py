"""Junction-to-case resistance."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from spicetherm.formats.models.native import model_data
from spicetherm.report.figures import BLUE, GREEN, GREY, PURPLE, RED, label
from spicetherm.report.models import listing, stage_tables
from spicetherm.report.structures import C_AXIS, R_AXIS, curve_data
from spicetherm.report.view import View, view_for
from spicetherm.structure_functions.dual_interface import RthjcResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHODS = {
    "both": "the mean of both methods",
    "derivative": "the derivative criterion",
    "structure": "the structure functions",
}


def _resistance(value: float | None) -> str:
    return "no answer" if value is None else f"{value:.3g} K/W"


def _headline(result: RthjcResult) -> str:
    return f"RthJC {_resistance(result.rthjc)}, by {_METHODS[result.method]}"


@view_for(RthjcResult)
def view(result: RthjcResult) -> View:
    """The view of a dual-interface measurement."""
    facts = [
        ("Derivative criterion", _resistance(result.by_derivative)),
        ("Structure functions", _resistance(result.by_structure)),
        ("Which applies", result.reason),
        ("Greased", f"{result.greased.name}, Rth {result.greased.network.rth:.4g} K/W"),
        ("Dry", f"{result.dry.name}, Rth {result.dry.network.rth:.4g} K/W after a shift of {-result.offset:+.2g} K/W"),
        ("Accuracy", "On simulated dies the result reads low by up to 10%. Allow that margin."),
        ("Standard", "No conformance to JESD51-14 is claimed."),
    ]
    data = {
        **model_data(result.model),
        **{key: getattr(result, key) for key in ("rthjc", "method", "reason", "by_derivative", "by_structure")},
        "offset": result.offset,
        "greased": curve_data(result.greased),
        "dry": curve_data(result.dry),
    }
    return View(
        title="Junction to case",
        headline=_headline(result),
        data=data,
        facts=facts,
        tables=stage_tables(result.model, "cauer"),
        warnings=result.warnings,
        sources=result.sources,
        settings=result.settings,
        draw=partial(_draw, result),
        listing=partial(listing, result.model),
    )


def _draw(result: RthjcResult, figure: Figure) -> None:
    figure.set_size_inches(8, 9.5)
    zth, derivative, structure = figure.subplots(3)
    time = np.geomspace(*result.span, 400)
    for curve, role, colour, dash in ((result.greased, "Greased", BLUE, "-"), (result.dry, "Dry", RED, "--")):
        zth.semilogx(time, curve.network.zth(time), dash, color=colour, label=f"{role}: {label(curve.name)}")
        structure.semilogy(curve.r, curve.c, dash, color=colour, label=role)
    zth.axhline(result.rthjc, color="black", lw=0.9, label="RthJC")
    zth.set(title=_headline(result), xlabel="Time since the step (s)", ylabel="Zth (K/W)")
    right = min(2 * max(result.rthjc, result.by_derivative or 0), result.dry.network.rth)
    _draw_derivative(result, derivative, right)
    low, case = np.interp([0.03 * result.rthjc, result.rthjc], result.greased.r, result.greased.c)
    structure.set(xlabel=R_AXIS, ylabel=C_AXIS, xlim=(0, right), ylim=(low, 30 * case))
    _mark(structure, "Structure functions", result.by_structure)
    for axes in (zth, derivative, structure):
        axes.legend(loc="upper left")


def _draw_derivative(result: RthjcResult, axes: Any, right: float) -> None:
    found = result.derivative
    axes.plot(found.zth, found.delta, color=PURPLE, label="Difference of dZth/d(ln t) over the final gap")
    if found.trend is not None:
        axes.plot(found.zth, found.trend, ":", color="black", lw=1.1, label="Exponential trend")
    axes.plot(found.zth, found.limit, color=GREY, lw=1.1, label="Limit")
    top = 8 * float(np.interp(result.rthjc, found.zth, found.limit))
    axes.set(xlabel="Greased Zth (K/W)", ylabel="δ (no unit)", xlim=(0, right), ylim=(-top / 6, top))
    _mark(axes, "Derivative criterion", found.value)


def _mark(axes: Any, method: str, value: float | None) -> None:
    axes.set_title(f"{method}: {_resistance(value)}")
    if value is not None:
        axes.axvline(value, color=GREEN, lw=1.2)
