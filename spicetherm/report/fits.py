"""Fits."""

from __future__ import annotations

from dataclasses import fields
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from spicetherm.core.diagnostics import as_diagnostic
from spicetherm.core.units import show
from spicetherm.fitting.log.quality import LogFit
from spicetherm.fitting.result import CaptureFit, FitResult
from spicetherm.formats.models.native import model_data
from spicetherm.measurement.capture import Drawing
from spicetherm.report.figures import COLOURS, GREY, ORANGE, label
from spicetherm.report.log_fits import draw_logs, headline, log_facts, shown_times
from spicetherm.report.models import listing, stage_tables
from spicetherm.report.view import View, view_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DIE_SETTLING_TIME = 0.02  # s; a record that starts later may miss the die's own response altogether


def _choices(part: CaptureFit) -> list[tuple[str, str]]:
    if isinstance(part, LogFit):
        return log_facts(part)
    power = f" at {show(part.power, 'W', 5)}" if part.power else ""
    heated = f" after {show(part.heating_time, 's')} of heating" if part.heating_time else ""
    window = " to ".join(show(x, "s", 3) for x in part.sqrt_window or ())
    residual = f"{part.residual_rms:.3g} K/W RMS, against noise of {part.noise:.3g}"
    facts = [
        (
            part.name,
            f"{part.direction}{power}{heated}, step at {show(part.step, 's', 7)}" if power else "Zth curve",
        ),
        ("  Used from", f"{show(part.start, 's', 3)} to {show(float(part.time[-1]), 's', 3)}"),
        (
            "  Square-root law",
            f"fitted from {window}, and extrapolated to the step" if window else "not applied",
        ),
        ("  Residual", residual if part.relative_rms is None else f"{part.relative_rms:.2%} RMS of Zth"),
    ]
    if part.power and not part.sqrt_window and part.start > _DIE_SETTLING_TIME:
        facts.append(("  Too fast to see", f"any stage that settles within {show(part.start, 's', 2)}, as a die's may"))
    if part.jump is not None:
        volts = f" ({show(part.jump_voltage, 'V', 3)})" if part.jump_voltage else ""
        facts.append(("  Jump at the step", f"{part.jump:.3g} K{volts}, electrical, kept out of Rth"))
    removed = [f"hum at {part.hum:.1f} Hz"] if part.hum else []
    if part.spikes:
        removed.append(f"{part.spikes} spikes")
    if removed:
        facts.append(("  Removed", " and ".join(removed)))
    return facts


@view_for(FitResult)
def view(result: FitResult) -> View:
    """The view of a fit."""
    model = result.model
    table = result.calibration
    interval = result.rth_interval
    reason = as_diagnostic(result.no_interval or "").template
    facts = [
        (
            "95% interval",
            f"{interval[0]:.5g} to {interval[1]:.5g} K/W" if interval else f"none. {reason}",
        )
    ]
    facts += shown_times(result)
    if drawing := result.drawing:
        facts += [("Read from", drawing.source), ("Scale", drawing.scale)]
    if table:
        bend = f", curvature {table.curvature:.3g} V/K²" if table.curvature else ", straight"
        facts.append(("Calibration", f"{show(table.slope, 'V/K')}{bend}, residual {show(table.residual, 'V', 2)}"))
    if result.loose_stages:
        facts.append(
            (
                "Loose stages",
                f"{', '.join(map(str, result.loose_stages))}: the data fix their joint effect, not each value",
            )
        )
    facts += [fact for part in result.captures for fact in _choices(part)]
    curves = ("time", "zth", "fitted", "logged_power")
    data = {
        **model_data(model),
        "residual_rms": result.residual_rms,
        "rth_interval": interval,
        "no_interval": result.no_interval,
        "rth_known": result.rth_known,
        "zth_shown": result.zth_shown,
        "heat_capacity": result.heat_capacity,
        "loose_stages": result.loose_stages,
        "zth_band": result.zth_band,
        "captures": [
            {x.name: getattr(part, x.name) for x in fields(part) if x.name not in curves} for part in result.captures
        ],
        "sheet": result.drawing and {"source": result.drawing.source, "scale": result.drawing.scale},
        "calibration": table and {"slope": table.slope, "curvature": table.curvature, "residual": table.residual},
    }
    return View(
        title="Fit",
        headline=headline(result),
        data=data,
        facts=facts,
        tables=stage_tables(model, "foster", loose=result.loose_stages),
        warnings=result.warnings,
        sources=model.sources,
        settings=model.fit.settings if model.fit else {},
        draw=partial(_draw, result),
        listing=partial(listing, model),
    )


def _draw(result: FitResult, figure: Figure) -> None:
    if any(isinstance(part, LogFit) for part in result.captures):
        draw_logs(result, figure)
        return
    if result.drawing:
        _draw_over_sheet(result, result.drawing, figure)
        return
    figure.set_size_inches(8, 6.2)
    curve, residual = figure.subplots(2, sharex=True, height_ratios=[3, 1.2])
    relative = all(part.relative_rms is not None for part in result.captures)
    for k, part in enumerate(result.captures):
        _draw_capture(part, curve, residual, COLOURS[k % len(COLOURS)], first=k == 0, relative=relative)
    if band := result.zth_band:
        curve.fill_between(band.time, band.low, band.high, color="black", alpha=0.15, lw=0, label="95% band")
    top = max(float(part.fitted.max()) for part in result.captures)
    curve.set(xscale="log", ylabel="Zth (K/W)", title=headline(result))
    if relative:
        curve.set(yscale="log")
    else:
        curve.set(ylim=(-0.08 * top, 1.15 * top))
    curve.legend(loc="best")
    residual.axhline(0, color="black", lw=0.8)
    residual.set(xlabel="Time since the step (s)", ylabel="Residual (%)" if relative else "Residual (K/W)")


def _draw_over_sheet(result: FitResult, drawing: Drawing, figure: Figure) -> None:
    """The sheet's own graph, under axes that show how it was understood."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    part = result.captures[0]
    rows, columns, _ = drawing.picture.shape
    figure.set_size_inches(8, 2.2 + 7 * min(rows / columns, 1))
    curve, residual = figure.subplots(2, sharex=True, height_ratios=[5, 1])
    up: Any = np.log10 if drawing.is_log else np.asarray
    across = np.log10(part.time)
    curve.imshow(drawing.picture, extent=(*np.log10(drawing.time_span), *up(drawing.zth_span)), aspect="auto")
    curve.plot(across, up(part.fitted), color=COLOURS[0], lw=4, alpha=0.45, label="Network")
    curve.plot(across, up(part.zth), ".", color="red", label="Points as read")
    curve.set(ylabel="Zth as read and scaled (K/W)", title=headline(result))
    curve.grid(visible=False)
    curve.legend(loc="lower right")
    for axis in (residual.xaxis, curve.yaxis)[: 1 + drawing.is_log]:
        axis.set_major_locator(MaxNLocator(integer=True))
        axis.set_major_formatter(FuncFormatter(lambda x, _: f"{10.0**x:g}"))
    residual.plot(across, 100 * (1 - part.fitted / part.zth), ".", color="red")
    residual.set(xlabel="Time as read (s)", ylabel="Residual (%)")


def _draw_capture(part: CaptureFit, curve: Any, residual: Any, colour: str, *, first: bool, relative: bool) -> None:
    used = part.time >= part.start
    dots = {
        "marker": ".",
        "ls": "",
        "ms": 2.5 if len(part.time) > 300 else 7,
        "rasterized": len(part.time) > 2000,
    }
    curve.plot(part.time[used], part.zth[used], color=colour, label=label(part.name), **dots)
    if not used.all():
        curve.plot(part.time[~used], part.zth[~used], color=GREY, label="Discarded start" if first else "", **dots)
    if part.sqrt_window and first:
        curve.axvspan(*part.sqrt_window, color=ORANGE, alpha=0.18, lw=0, label="Square-root window")
    shown = np.unique(
        np.searchsorted(part.time, np.geomspace(part.time[0], part.time[-1], 500)).clip(max=len(used) - 1)
    )
    curve.plot(part.time[shown], part.fitted[shown], color="black", lw=1.1, label="Network" if first else "", zorder=3)
    error = (part.zth - part.fitted)[used]
    residual.plot(part.time[used], 100 * error / part.zth[used] if relative else error, color=colour, **dots)
