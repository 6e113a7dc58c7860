"""What the view of a fit says and draws of captures under a changing power."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spicetherm.core.units import show
from spicetherm.fitting.log_quality import LogFit
from spicetherm.fitting.result import FitResult
from spicetherm.report.figures import COLOURS, GREEN, label, legend, time_axis, with_peaks
from spicetherm.report.models import summary
from spicetherm.report.view import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def log_facts(part: LogFit) -> list[tuple[str, str]]:
    """The lines about one log."""
    power = part.logged_power
    source = f"{counted(len(part.switchings), 'switching')} found from the temperature" if part.switchings else "logged"
    start = {
        "settled": f"taken as settled at {show(float(power[0]), 'W', 4)}",
        "cold": "taken as cold, with the power switched on at the first row",
        "fitted": "not at rest, so its state was fitted",
    }
    facts = [
        (part.name, f"{power.min():.4g} to {power.max():.4g} W, {source}, over {show(float(part.time[-1]), 's', 3)}"),
        ("  Start", start[part.initial_state]),
        ("  Residual", f"{part.residual_rms:.3g} K/W RMS, against noise of {part.noise:.3g}"),
    ]
    return facts + [("  Removed", counted(part.spikes, "spike"))] * bool(part.spikes)


def shown_times(result: FitResult) -> list[tuple[str, str]]:
    """The times for which logs show Zth, if the network was fitted to any."""
    record = result.model.fit
    if not (record and result.zth_band and any(isinstance(part, LogFit) for part in result.captures)):
        return []
    return [("Zth is shown", f"from {show(record.valid_from, 's', 2)} to {show(record.valid_to, 's', 3)}")]


def draw_logs(result: FitResult, figure: Figure) -> None:
    """Power, rise and residual against time, and under them the Zth that follows."""
    figure.set_size_inches(8, 9)
    power, rise, residual, zth = figure.subplots(4, height_ratios=[1, 2.6, 1, 2.4])
    for k, part in enumerate(result.captures):
        colour = COLOURS[k % len(COLOURS)]
        dots = {"marker": ".", "ls": "", "ms": 2.5, "color": colour, "rasterized": len(part.time) > 2000}
        if not isinstance(part, LogFit):
            used = part.time >= part.start
            zth.plot(part.time[used], part.zth[used], label=label(part.name), **dots)
            continue
        time, watts = part.time, part.power or 1.0
        power.plot(*with_peaks(time, part.logged_power), color=colour, lw=1.1, drawstyle="steps-post")
        rise.plot(*with_peaks(time, watts * part.zth), label=label(part.name), **dots)
        rise.plot(*with_peaks(time, watts * part.fitted), color="black", lw=0.8, label="" if k else "Network", zorder=3)
        residual.plot(*with_peaks(time, watts * (part.zth - part.fitted)), **dots)
    power.set(ylabel="Power (W)", title=summary(result.model))
    rise.set(ylabel="Rise (K)")
    legend(rise)
    residual.axhline(0, color="black", lw=0.8)
    residual.set(ylabel="Residual (K)")
    for axes in (power, rise):
        axes.set_xlim(residual.get_xlim())
        time_axis(axes)
        axes.set(xlabel="")
        axes.tick_params(labelbottom=False)
    time_axis(residual)
    _draw_zth(result, zth)


def _draw_zth(result: FitResult, axes: Axes) -> None:
    time = np.geomspace(min(x.start for x in result.captures), max(x.time[-1] for x in result.captures), 200)
    axes.plot(time, result.foster.zth(time), color="black", lw=1.1, label="Network")
    if (band := result.zth_band) and (record := result.model.fit):
        axes.fill_between(band.time, band.low, band.high, color="black", alpha=0.15, lw=0, label="95% band")
        axes.axvspan(record.valid_from, record.valid_to, color=GREEN, alpha=0.1, lw=0, label="Shown by the log")
    axes.set(xscale="log", xlabel="Time since a step (s)", ylabel="Zth (K/W)", ylim=(0, None))
    legend(axes)
