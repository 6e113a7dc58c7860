"""Temperatures over time."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from spicetherm.core.errors import SpicethermError
from spicetherm.core.units import show
from spicetherm.formats.csv import csv_numbers
from spicetherm.report.figures import GREY, label, time_axis, with_peaks
from spicetherm.report.network import draw_network, model_grids
from spicetherm.report.view import TextTable, View, celsius
from spicetherm.solvers.steady_state import Verdict

if TYPE_CHECKING:
    from collections.abc import Mapping

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from spicetherm.core.arrays import Array
    from spicetherm.design.schema import Design
    from spicetherm.studies.check import CheckResult
    from spicetherm.studies.engines.base import Coupling
    from spicetherm.studies.simulate import SimulationResult


def _headline(result: SimulationResult) -> str:
    reached = [(x.time_to_tj_max, name) for name, x in result.devices.items() if x.time_to_tj_max is not None]
    first = f"{min(reached)[1]} reaches tj_max after {show(min(reached)[0], 's', 5)}" if reached else ""
    if result.runaway_time is not None:
        return f"RUNAWAY after {show(result.runaway_time, 's', 5)}{': ' * bool(first)}{first}"
    name, device = max(result.devices.items(), key=lambda x: x[1].peak)
    peak = f"{name} peaks at {celsius(device.peak)} within {show(float(result.time[-1]), 's')}"
    return f"OVERHEATS: {first}; {peak}" if first else peak


def coupling_facts(coupling: Coupling | None) -> list[tuple[str, str]]:
    """What the co-simulation of a circuit took."""
    if coupling is None:
        return []
    if coupling.by_construction:
        proof = "each run is of the untouched netlist, at a global .temp"
    elif coupling.deviation is None:
        proof = "not compared with the untouched netlist"
    else:
        temperatures = " and ".join(f"{x:g} °C" for x in coupling.compared_at)
        proof = f"agrees with the untouched netlist at {temperatures}, within {max(coupling.deviation, 1e-5):.3%}"
    return [("Coupling", proof), ("Circuit", f"{coupling.runs} runs; estimated error {coupling.error:.2g} K")]


def netlist_listing(result: SimulationResult | CheckResult) -> tuple[str, str]:
    """The netlist for a report, or why a circuit has none."""
    try:
        return "Netlist", result.netlist
    except SpicethermError as error:
        return "No netlist", str(error)


def view(result: SimulationResult) -> View:
    """The view of a simulation."""
    rows = [
        [name, celsius(x.peak), show(x.peak_time, "s", 5), celsius(x.final)]
        + ["not in this run" if x.time_to_tj_max is None else show(x.time_to_tj_max, "s", 5)] * (limit is not None)
        + ["no tj_max"] * (limit is None)
        for name, x in result.devices.items()
        for limit in [result.design.device[name].tj_max]
    ]
    facts = [("Engine", result.engine), *coupling_facts(result.coupling)]
    if result.envelope_from is not None:
        facts.append(("Trace", f"the peaks of each cycle, from {show(result.envelope_from, 's')} on"))
    header = ["Time (s)", *(f"{name} (degC)" for name in result.tj)]
    return View(
        f"Simulation of {result.design.name}",
        _headline(result),
        {
            key: getattr(result, key)
            for key in ("verdict", "engine", "devices", "runaway_time", "envelope_from", "coupling")
        },
        facts,
        [TextTable("Devices", ["Device", "Peak", "At", "Final", "Reaches tj_max"], rows), *model_grids(result.design)],
        result.warnings,
        result.design.sources,
        {"engine": result.engine, **result.design.settings},
        partial(_draw, result),
        partial(draw_network, result.design, result._nodes),
        listing=partial(netlist_listing, result),
        table=lambda: csv_numbers(header, [result.time, *result.tj.values()]),
        status=0 if result.verdict is Verdict.STABLE else 3,
    )


def _draw(result: SimulationResult, figure: Figure) -> None:
    axes = figure.subplots()
    draw_traces(axes, result.design, result.time, result.tj, lost=result.runaway_time is not None)
    if result.runaway_time is not None:
        axes.axvline(result.runaway_time, color="black", ls="--", lw=1, label="Runaway")
    axes.set_title(label(result.design.name) + ": the peaks of each cycle" * (result.envelope_from is not None))
    axes.legend()


def draw_traces(axes: Axes, design: Design, time: Array, tj: Mapping[str, Array], *, lost: bool) -> None:
    """The hottest junctions over time, and their limits. A trace that is `lost` to runaway leaves the picture."""
    hottest = sorted(tj, key=lambda name: -tj[name].max())[:6]
    for name in hottest:
        axes.plot(*with_peaks(time, tj[name]), label=label(name))
    low, high = min(float(tj[x].min()) for x in hottest), float(tj[hottest[0]].max())
    limits = sorted({x for name in hottest if (x := design.device[name].tj_max) is not None})
    # A far limit would flatten a small ripple to a line.
    for k, limit in enumerate(x for x in limits if max(x - high, low - x) < 5 * (high - low)):
        axes.axhline(limit, color=GREY, ls=":", label="tj_max" * (k == 0))
    if lost:
        axes.set_ylim(low - 10, max([250, *(x + 60 for x in limits), low + 100]))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.set(ylabel="Junction temperature (°C)")
    time_axis(axes)
