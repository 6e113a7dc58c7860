"""Temperatures and losses over time."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from spicetherm.core.units import show
from spicetherm.design.groups import shown
from spicetherm.formats.csv import csv_numbers
from spicetherm.report.designs import (
    NETLIST_SOURCE,
    coupling_facts,
    draw_traces,
    model_tables,
    netlist_listing,
)
from spicetherm.report.figures import COLOURS, label, stacked, time_axis, with_peaks
from spicetherm.report.inputs import design_inputs
from spicetherm.report.network import draw_network
from spicetherm.report.numbers import elapsed
from spicetherm.report.soa import margin_cell, soa_clause, soa_panels
from spicetherm.report.view import TextTable, View, celsius, view_for
from spicetherm.solvers.steady.state import Verdict
from spicetherm.studies.simulate import SimulationResult

if TYPE_CHECKING:
    from collections.abc import Mapping

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from spicetherm.core.arrays import Array

_BEFORE_RUNAWAY = 0.8  # of its time; the losses up to then set their axis, as the last ones would flatten the rest
_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "fontsize": 8}  # a legend's place


def _headline(result: SimulationResult) -> str:
    reached = [(x.time_to_tj_max, name) for name, x in result.devices.items() if x.time_to_tj_max is not None]
    first = f"{min(reached)[1]} reaches tj_max after {elapsed(min(reached)[0], danger='above')}" if reached else ""
    if result.runaway_time is not None:
        runaway = f"RUNAWAY after {elapsed(result.runaway_time, danger='above')}"
        return f"{runaway}: {first}" if first else runaway
    name, device = max(result.devices.items(), key=lambda x: x[1].peak)
    peak = f"{name} peaks at {celsius(device.peak)} within {elapsed(float(result.time[-1]))}"
    clauses = "; ".join(filter(None, (first, peak, soa_clause(result._soa))))
    return f"OVERHEATS: {clauses}" if first or result.verdict is Verdict.OVERHEATS else clauses


def _time_to_tj_max(result: SimulationResult, name: str, tj_max: float | None) -> str:
    if tj_max is None:
        return "no tj_max"
    time = result.devices[name].time_to_tj_max
    return "not in this run" if time is None else elapsed(time, danger="above")


def _loss_summaries(result: SimulationResult) -> dict[str, dict[str, float | None]]:
    """Where a cycle is averaged, the trace holds its mean loss, and so does not show the peak."""
    averaged = result.envelope_from is not None
    return {name: {**x, "peak": None if averaged else x["peak"]} for name, x in _summaries(result.power).items()}


def _loss_cell(result: SimulationResult, name: str) -> str:
    """Empty in a runaway, where it depends only on the moment at which the run was stopped."""
    if result.runaway_time is not None:
        return ""
    watts = result.power[name]
    return show(float(watts.max() if result.envelope_from is None else watts[-1]), "W", 3)


@view_for(SimulationResult)
def view(result: SimulationResult) -> View:
    """The view of a simulation."""
    devices = shown(result.design).device
    rows = [
        [
            name,
            celsius(x.peak),
            elapsed(x.peak_time),
            celsius(x.final),
            _time_to_tj_max(result, name, devices[name].tj_max),
            _loss_cell(result, name),
            margin_cell(x.soa_margin),
        ]
        for name, x in result.devices.items()
    ]
    loss = "Peak loss" if result.envelope_from is None else "Final loss"
    facts = [("Engine", result.engine), *coupling_facts(result.coupling)]
    if result.envelope_from is not None:
        facts.append(("Trace", f"the peaks of each cycle, from {show(result.envelope_from, 's')} on"))
    return View(
        title=f"Simulation of {result.design.name}",
        headline=_headline(result),
        data={
            **{
                key: getattr(result, key)
                for key in ("verdict", "engine", "devices", "runaway_time", "envelope_from", "coupling", "duration")
            },
            "nodes": _summaries(result.nodes),
            "power": _loss_summaries(result),
        },
        facts=facts,
        inputs=design_inputs(result.design),
        tables=[
            TextTable("Devices", ["Device", "Peak", "At", "Final", "Reaches tj_max", loss, "SOA margin"], rows),
            *_node_tables(result),
            *model_tables(result.design),
        ],
        warnings=result.warnings,
        sources=result.design.sources,
        settings={"engine": result.engine, **result.design.settings},
        draw=partial(stacked, [(partial(_draw, result), 6.5), *soa_panels(result._soa)]),
        diagram=partial(draw_network, result.design, result._nodes),
        listing=partial(netlist_listing, result),
        listing_source=NETLIST_SOURCE,
        table=partial(_csv, result),
        status=0 if result.verdict is Verdict.STABLE else 3,
    )


def _summaries(traces: Mapping[str, Array]) -> dict[str, dict[str, float]]:
    return {name: {"peak": float(x.max()), "final": float(x[-1])} for name, x in traces.items()}


def _varying_nodes(result: SimulationResult) -> dict[str, Array]:
    """The nodes but for those that are held at one temperature."""
    held = result.design.held
    return {name: x for name, x in result.nodes.items() if not isinstance(held.get(name), float)}


def _node_tables(result: SimulationResult) -> list[TextTable]:
    rows = [[name, celsius(float(x.max())), celsius(float(x[-1]))] for name, x in _varying_nodes(result).items()]
    return [TextTable("Nodes", ["Node", "Peak", "Final"], rows)] if rows else []


def _csv(result: SimulationResult) -> str:
    temperatures = {**result.tj, **result.nodes}
    header = ["Time (s)", *(f"{name} (degC)" for name in temperatures), *(f"{name} loss (W)" for name in result.power)]
    return csv_numbers(header, [result.time, *temperatures.values(), *result.power.values()])


def _draw(result: SimulationResult, figure: Figure) -> None:
    nodes = _varying_nodes(result)
    heights = [2, 1, 1] if nodes else [2, 1]
    figure.set_size_inches(9, 1 + 1.7 * sum(heights))
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    junctions = panels[0]
    losses = panels[-1]
    draw_traces(junctions, result.design, result.time, result.tj, runaway=result.runaway_time is not None)
    if result.runaway_time is not None:
        junctions.axvline(result.runaway_time, color="black", ls="--", lw=1, label="Runaway")
    name = label(result.design.name)
    junctions.set_title(name if result.envelope_from is None else f"{name}: the peaks of each cycle")
    junctions.legend(**_BESIDE)
    junctions.set_xlabel("")
    if nodes:
        _draw_nodes(panels[1], result.time, nodes)
    _draw_losses(losses, result, junctions)
    time_axis(losses)


def _draw_nodes(axes: Axes, time: Array, nodes: Mapping[str, Array]) -> None:
    hottest = sorted(nodes, key=lambda name: -nodes[name].max())[: len(COLOURS)]
    for name in hottest:
        axes.plot(*with_peaks(time, nodes[name]), label=label(name))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.set_ylabel("Other nodes (°C)")
    title = f"The {len(hottest)} hottest of {len(nodes)}" if len(nodes) > len(hottest) else None
    axes.legend(title=title, **_BESIDE)


def _draw_losses(axes: Axes, result: SimulationResult, junctions: Axes) -> None:
    """The loss of each junction that is drawn, in that junction's style."""
    lines = {x.get_label(): x for x in junctions.get_lines()}
    for name, watts in result.power.items():
        if line := lines.get(label(name)):
            axes.plot(*with_peaks(result.time, watts), color=line.get_color(), ls=line.get_linestyle())
    axes.set_ylabel("Loss (W)" if result.envelope_from is None else "Mean loss (W)")
    if result.runaway_time is not None:
        early = result.time <= _BEFORE_RUNAWAY * result.runaway_time
        top = max(float(np.nanmax(x[early], initial=0.0)) for x in result.power.values())
        axes.set_ylim(top=2 * top or None)
    axes.set_ylim(bottom=min(0.0, axes.dataLim.y0))
