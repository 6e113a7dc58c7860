"""Temperatures over time."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from spicetherm.core.units import show
from spicetherm.formats.csv import csv_numbers
from spicetherm.report.designs import (
    coupling_facts,
    draw_traces,
    model_tables,
    netlist_listing,
)
from spicetherm.report.figures import label
from spicetherm.report.network import draw_network
from spicetherm.report.view import TextTable, View, celsius, view_for
from spicetherm.solvers.steady_state import Verdict
from spicetherm.studies.simulate import SimulationResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _headline(result: SimulationResult) -> str:
    reached = [(x.time_to_tj_max, name) for name, x in result.devices.items() if x.time_to_tj_max is not None]
    first = f"{min(reached)[1]} reaches tj_max after {show(min(reached)[0], 's', 5)}" if reached else ""
    if result.runaway_time is not None:
        runaway = f"RUNAWAY after {show(result.runaway_time, 's', 5)}"
        return f"{runaway}: {first}" if first else runaway
    name, device = max(result.devices.items(), key=lambda x: x[1].peak)
    peak = f"{name} peaks at {celsius(device.peak)} within {show(float(result.time[-1]), 's')}"
    return f"OVERHEATS: {first}; {peak}" if first else peak


def _time_to_tj_max(result: SimulationResult, name: str) -> str:
    if result.design.device[name].tj_max is None:
        return "no tj_max"
    time = result.devices[name].time_to_tj_max
    return "not in this run" if time is None else show(time, "s", 5)


@view_for(SimulationResult)
def view(result: SimulationResult) -> View:
    """The view of a simulation."""
    rows = [
        [name, celsius(x.peak), show(x.peak_time, "s", 5), celsius(x.final), _time_to_tj_max(result, name)]
        for name, x in result.devices.items()
    ]
    facts = [("Engine", result.engine), *coupling_facts(result.coupling)]
    if result.envelope_from is not None:
        facts.append(("Trace", f"the peaks of each cycle, from {show(result.envelope_from, 's')} on"))
    header = ["Time (s)", *(f"{name} (degC)" for name in result.tj)]
    return View(
        title=f"Simulation of {result.design.name}",
        headline=_headline(result),
        data={
            key: getattr(result, key)
            for key in ("verdict", "engine", "devices", "runaway_time", "envelope_from", "coupling")
        },
        facts=facts,
        tables=[
            TextTable("Devices", ["Device", "Peak", "At", "Final", "Reaches tj_max"], rows),
            *model_tables(result.design),
        ],
        warnings=result.warnings,
        sources=result.design.sources,
        settings={"engine": result.engine, **result.design.settings},
        draw=partial(_draw, result),
        diagram=partial(draw_network, result.design, result._nodes),
        listing=partial(netlist_listing, result),
        table=lambda: csv_numbers(header, [result.time, *result.tj.values()]),
        status=0 if result.verdict is Verdict.STABLE else 3,
    )


def _draw(result: SimulationResult, figure: Figure) -> None:
    axes = figure.subplots()
    draw_traces(axes, result.design, result.time, result.tj, runaway=result.runaway_time is not None)
    if result.runaway_time is not None:
        axes.axvline(result.runaway_time, color="black", ls="--", lw=1, label="Runaway")
    name = label(result.design.name)
    axes.set_title(name if result.envelope_from is None else f"{name}: the peaks of each cycle")
    axes.legend()
