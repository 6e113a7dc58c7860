"""Verdicts."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import partial
from typing import TYPE_CHECKING, Literal

from spicetherm.cosim.surrogate.heat_source import MODEL_T_MAX
from spicetherm.report.balance import draw_balance
from spicetherm.report.boards import board_facts, board_panels
from spicetherm.report.converters import bars_height, converter_table, draw_loss_bars, draw_period
from spicetherm.report.designs import (
    LIMIT_COLUMNS,
    NETLIST_SOURCE,
    brief_limit_cells,
    coupling_facts,
    draw_traces,
    model_tables,
    netlist_listing,
    remote_celsius,
)
from spicetherm.report.figures import label, legend, stacked
from spicetherm.report.inputs import design_inputs
from spicetherm.report.network import draw_network
from spicetherm.report.numbers import elapsed, rounded, within
from spicetherm.report.soa import margin_cell, rating, soa_clause, soa_panels
from spicetherm.report.view import TextTable, View, celsius, view_for
from spicetherm.solvers.steady.monotone_newton import RUNAWAY_CUTOFF
from spicetherm.solvers.steady.state import Verdict
from spicetherm.spice.cross_check import Verification
from spicetherm.studies.check import CheckResult
from spicetherm.studies.device_summary import DeviceState
from spicetherm.studies.plot_data import BalanceCurves

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVES_HEIGHT = 5.6  # inches


def _headline(result: CheckResult) -> str:
    return "; ".join(filter(None, (_temperature_clause(result), soa_clause(result._soa))))


def _temperature_clause(result: CheckResult) -> str:
    if result.ngspice and not result.ngspice.agrees:
        return f"NO VERDICT: the built-in engine says {result.verdict}, and ngspice disagrees"
    if result.verdict is Verdict.RUNAWAY:
        return "RUNAWAY: the losses outgrow the cooling, and no stable point is reached from ambient"
    name, device = max(result.devices.items(), key=lambda x: (x[1].tj or 0) - (x[1].tj_max or 1e6))
    if device.tj_is_lower_bound:
        return f"OVERHEATS at least: {name} passes {celsius(device.tj)}, beyond which the circuit's losses are unknown"
    reaches = f"{name} {'settles' if device.tj == device.tj_mean else 'peaks'} at {celsius(device.tj)}"
    if device.tj is None or device.tj_max is None:
        return f"{result.verdict.upper()}: {reaches}"
    side, danger = ("above", "below") if device.tj > device.tj_max else ("below", "above")
    gap = rounded(abs(device.tj - device.tj_max), "K", danger=danger, place=-1, apart_from=0)
    return f"{result.verdict.upper()}: {reaches}, {gap} {side} its tj_max"


def confirmation(spice: Verification | None) -> str:
    """What ngspice said."""
    if spice is None:
        return "not verified"
    if spice.agrees:
        return f"version {spice.version} agrees" + (
            "" if spice.difference is None else f", within {within(spice.difference)}"
        )
    found = ", ".join(f"{name} at {celsius(tj)}" for name, tj in list((spice.tj or {}).items())[:6])
    return f"version {spice.version} DISAGREES: {spice.verdict} {found}"


def _circuit_confirmation(spice: Verification | None) -> str:
    """The last run of a circuit tests the interpolation alone; the coupling has a proof of its own."""
    if spice is None:
        return "no run at the answer"
    if not spice.agrees:
        return confirmation(spice)
    if spice.difference is None:
        return f"version {spice.version}: a run where the cooling comes nearest confirms that the losses exceed it"
    if spice.tj and max(spice.tj.values()) > MODEL_T_MAX:
        return f"version {spice.version}: runs up to {MODEL_T_MAX:g} °C alone; the answer is extrapolated from them"
    return f"version {spice.version}: a run at the answer confirms the interpolation, within {within(spice.difference)}"


def _ripples(devices: Mapping[str, DeviceState]) -> bool:
    return any(x.tj_mean is not None and celsius(x.tj) != celsius(x.tj_mean) for x in devices.values())


def _device_table(devices: Mapping[str, DeviceState]) -> TextTable:
    def amount(value: float | None, unit: str) -> str:
        return "" if value is None else rounded(value, unit)

    swings = _ripples(devices) and any(x.swing is not None for x in devices.values())
    cold_differs = any(celsius(x.tj_cold_value) != celsius(x.tj) for x in devices.values())
    rows = [
        [
            name,
            f"over {celsius(x.tj)}" if x.tj_is_lower_bound else celsius(x.tj, "runs away"),
            celsius(x.tj_mean, "") if swings else "",
            rounded(x.swing, "K", place=-1) if swings and x.swing is not None else "",
            amount(x.power, "W"),
            amount(x.current_mean, "A"),
            amount(x.current_rms, "A"),
            "" if x.tj_max is None else f"{x.tj_max:g} °C",
            margin_cell(x.soa_margin),
            remote_celsius(x.tj_unstable),
            celsius(x.tj_cold_value, "") if cold_differs else "",
        ]
        for name, x in devices.items()
    ]
    main = ["Peak Tj", "Mean Tj", "Swing", "Mean loss"] if _ripples(devices) else ["Tj", "", "", "Loss"]
    columns = [
        "Device",
        *main,
        "Mean current",
        "RMS current",
        "tj_max",
        "SOA margin",
        "Unstable at",
        "With 25 °C values",
    ]
    return TextTable("Devices", columns, rows)


def _loss_table(devices: Mapping[str, DeviceState], given: Collection[str]) -> TextTable:
    """Each kind's share of the watts in a converter, and elsewhere its share of what drives a runaway."""
    rows = []
    for name, device in devices.items():
        losses = device.losses or {}
        total = sum(x.power for x in losses.values())
        for kind, loss in losses.items():
            cells = [name, kind, celsius(device.losses_at, ""), rounded(loss.power)]
            if name in given:
                share = "" if loss.share is None or len(losses) == 1 else f"{loss.share:z.0%}"
                rows.append([*cells, "", rounded(loss.slope), share])
            elif loss.power or loss.slope:  # a converter's device has every kind that it could have in either direction
                rows.append([*cells, f"{loss.power / total:z.0%}" if total else "", rounded(loss.slope), ""])
    return TextTable("Losses", ["Device", "Kind", "At", "P (W)", "Share of P", "dP/dT (W/K)", "Share of dP/dT"], rows)


def _margin_table(result: CheckResult) -> TextTable:
    given = result.design.ambient
    ambient = given if isinstance(given, float | int) else result.nodes.get("ambient") or 0.0
    rows = [
        ["Highest ambient", *brief_limit_cells(result.margins["ambient"], "°C", ambient)],
        ["Largest factor on Rth", *brief_limit_cells(result.margins["cooling"], "", 1)],
    ]
    return TextTable("Margins", ["", f"For {rating(result.design)}", *LIMIT_COLUMNS[1:]], rows)


def _operating_point_table(devices: Mapping[str, DeviceState]) -> TextTable:
    rows = [
        [
            "stable" if x.stable else "unstable",
            celsius(x.tj) if x.tj == device.tj_mean else remote_celsius(x.tj),
            rounded(x.power, "W") if x.tj <= RUNAWAY_CUTOFF else "",
            "extrapolated" if x.extrapolated else "",
        ]
        for device in devices.values()
        for x in device.points
    ]
    return TextTable("Operating points", ["Kind", "Tj", "Loss", "Data"], rows)


def _node_table(result: CheckResult) -> TextTable:
    others = {name: value for name, value in result.nodes.items() if name not in result.devices and value is not None}
    heading = "Peak" if result.duration else "Mean temperature" if _ripples(result.devices) else "Temperature"
    return TextTable("Nodes", ["Node", heading], [[name, celsius(value)] for name, value in others.items()])


def _tables(result: CheckResult) -> list[TextTable]:
    tables = [_device_table(result.devices)]
    if result.converters:
        tables.append(converter_table(result.converters))
    # Where each device has one constant loss, the table of devices says it all.
    losses = [x.losses or {} for x in result.devices.values()]
    if any(len(parts) > 1 or any(x.slope for x in parts.values()) for parts in losses):
        tables.append(_loss_table(result.devices, result.design.device))
    if result.margins:
        tables.append(_margin_table(result))
    # One stable and one unstable point are in the table of devices already, and a single node is the ambient.
    if any(len(x.points) > (x.tj is not None) + (x.tj_unstable is not None) for x in result.devices.values()):
        tables.append(_operating_point_table(result.devices))
    nodes = _node_table(result)
    if len(nodes.rows) > 1:
        tables.append(nodes)
    return tables


@view_for(CheckResult)
def view(result: CheckResult) -> View:
    """The view of a check."""
    facts = (
        []
        if result.loop_gain is None
        else [("Loop gain", f"{rounded(result.loop_gain, apart_from=1)} (stable below 1)")]
    )
    if result.duration is not None:
        means = result.means_over or result.duration
        part = f"; the means are over its first {elapsed(means)}" if means < result.duration else ""
        facts.append(("Judged", f"the peak of a run of {elapsed(result.duration)}{part}"))
    is_interpolated = result.coupling and result.duration is None
    facts.append(("ngspice", (_circuit_confirmation if is_interpolated else confirmation)(result.ngspice)))
    facts += [*coupling_facts(result.coupling), *board_facts(result)]
    keys = (
        "verdict",
        "loop_gain",
        "devices",
        "nodes",
        "margins",
        "ngspice",
        "coupling",
        "converters",
        "duration",
        "means_over",
        "boards",
    )
    status: Literal[0, 3, 4] = 0 if result.verdict is Verdict.STABLE else 3
    return View(
        title=f"Check of {result.design.name}",
        headline=_headline(result),
        data={key: getattr(result, key) for key in keys},
        facts=facts,
        inputs=design_inputs(result.design),
        tables=_tables(result) + model_tables(result.design),
        warnings=result.warnings,
        sources=result.design.sources,
        settings=result.design.settings,
        draw=partial(_draw, result),
        diagram=partial(draw_network, result.design, result.nodes, means=_ripples(result.devices)),
        listing=partial(netlist_listing, result),
        listing_source=NETLIST_SOURCE,
        status=4 if result.ngspice and not result.ngspice.agrees else status,
    )


def _draw(result: CheckResult, figure: Figure) -> None:
    """Any board, the curves behind the verdict, any safe operating area, and the losses of any converter."""
    settled = {
        name: x for name, x in result.devices.items() if name not in result.design.device and x.power and x.losses
    }
    panels = board_panels(result)
    panels += [(partial(_draw_curves, result), _CURVES_HEIGHT), *soa_panels(result._soa)]
    if settled:
        panels.append((partial(_draw_bars, settled), bars_height(len(settled))))
    stacked(panels, figure)


def _draw_bars(devices: Mapping[str, DeviceState], figure: Figure) -> None:
    draw_loss_bars(figure.subplots(), devices)


def _draw_curves(result: CheckResult, figure: Figure) -> None:
    curves = result._curves()
    title = f"{label(result.design.name)}: {result.verdict}"
    if isinstance(curves, BalanceCurves):
        draw_balance(figure, curves, result.devices, title)
        return
    if curves.power is not None:
        draw_period(figure, result, curves, title)
        return
    axes = figure.subplots()
    traces = dict(zip(result.devices, curves.tj.T, strict=True))
    draw_traces(axes, result.design, curves.time, traces, runaway=result.verdict is Verdict.RUNAWAY)
    axes.set_title(f"{title}, {curves.caption}")
    legend(axes)
