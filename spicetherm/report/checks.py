"""Verdicts."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from spicetherm.cosim.surrogate.heat_source import MODEL_T_MAX
from spicetherm.report.designs import (
    LIMIT_COLUMNS,
    coupling_facts,
    draw_traces,
    limit_cells,
    model_tables,
    netlist_listing,
)
from spicetherm.report.figures import BLUE, GREY, RED, label
from spicetherm.report.network import draw_network
from spicetherm.report.view import TextTable, View, celsius, view_for
from spicetherm.solvers.steady_state import Verdict
from spicetherm.spice.cross_check import Verification
from spicetherm.studies.check import CheckResult
from spicetherm.studies.device_summary import DeviceState
from spicetherm.studies.plot_data import BalanceCurves

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _headline(result: CheckResult) -> str:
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
    side = "above" if device.tj > device.tj_max else "below"
    return f"{result.verdict.upper()}: {reaches}, {abs(device.tj - device.tj_max):.2f} K {side} its tj_max"


def confirmation(spice: Verification | None) -> str:
    """What ngspice said."""
    if spice is None:
        return "not verified"
    if spice.agrees:
        return f"version {spice.version} agrees" + (
            "" if spice.difference is None else f", within {spice.difference:.2g} K"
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
    return f"version {spice.version}: a run at the answer confirms the interpolation, within {spice.difference:.2g} K"


def _device_table(devices: Mapping[str, DeviceState]) -> TextTable:
    def amount(value: float | None, unit: str, digits: int) -> str:
        return "" if value is None else f"{value:z.{digits}g} {unit}"

    with_currents = any(x.current_rms is not None for x in devices.values())
    rows = []
    for name, x in devices.items():
        tj = f"over {celsius(x.tj)}" if x.tj_is_lower_bound else celsius(x.tj, "runs away")
        currents = [amount(x.current_mean, "A", 4), amount(x.current_rms, "A", 4)] if with_currents else []
        others = [celsius(x.tj_max), celsius(x.tj_unstable), celsius(x.tj_cold_value)]
        rows.append([name, tj, amount(x.power, "W", 5), *currents, *others])
    columns = ["Mean current", "RMS current"] if with_currents else []
    return TextTable("Devices", ["Device", "Tj", "Loss", *columns, "tj_max", "Unstable at", "With 25 °C values"], rows)


def _loss_table(devices: Mapping[str, DeviceState]) -> TextTable:
    rows = []
    for name, device in devices.items():
        for kind, loss in (device.losses or {}).items():
            share = "" if loss.share is None else f"{loss.share:z.0%}"
            rows.append([name, kind, celsius(device.losses_at), f"{loss.power:.5g}", f"{loss.slope:.4g}", share])
    return TextTable("Losses", ["Device", "Kind", "At", "P (W)", "dP/dT (W/K)", "Share of dP/dT"], rows)


def _margin_table(result: CheckResult) -> TextTable:
    rows = [
        ["Highest ambient", *limit_cells(result.margins["ambient"], "°C")],
        ["Largest factor on Rth", *limit_cells(result.margins["cooling"], "")],
    ]
    return TextTable("Margins", ["", *LIMIT_COLUMNS], rows)


def _operating_point_table(devices: Mapping[str, DeviceState]) -> TextTable:
    rows = [
        [
            "stable" if x.stable else "unstable",
            celsius(x.tj),
            f"{x.power:.5g} W",
            "extrapolated" if x.extrapolated else "",
        ]
        for device in devices.values()
        for x in device.points
    ]
    return TextTable("Operating points", ["Kind", "Tj", "Loss", "Data"], rows)


def _node_table(result: CheckResult) -> TextTable:
    others = {name: value for name, value in result.nodes.items() if name not in result.devices and value is not None}
    return TextTable("Nodes", ["Node", "Temperature"], [[name, celsius(value)] for name, value in others.items()])


def _tables(result: CheckResult) -> list[TextTable]:
    tables = [_device_table(result.devices)]
    losses = _loss_table(result.devices)
    if losses.rows:
        tables.append(losses)
    tables.append(_margin_table(result))
    # A single operating point is in the table of devices already, and a single node is the ambient.
    tables += [x for x in (_operating_point_table(result.devices), _node_table(result)) if len(x.rows) > 1]
    return tables


@view_for(CheckResult)
def view(result: CheckResult) -> View:
    """The view of a check."""
    facts = [] if result.loop_gain is None else [("Loop gain", f"{result.loop_gain:.4g} (stable below 1)")]
    facts.append(("ngspice", (_circuit_confirmation if result.coupling else confirmation)(result.ngspice)))
    facts += coupling_facts(result.coupling)
    keys = ("verdict", "loop_gain", "devices", "nodes", "margins", "ngspice", "coupling")
    status: Literal[0, 3, 4] = 0 if result.verdict is Verdict.STABLE else 3
    return View(
        title=f"Check of {result.design.name}",
        headline=_headline(result),
        data={key: getattr(result, key) for key in keys},
        facts=facts,
        tables=_tables(result) + model_tables(result.design),
        warnings=result.warnings,
        sources=result.design.sources,
        settings=result.design.settings,
        draw=partial(_draw, result),
        diagram=partial(draw_network, result.design, result.nodes),
        listing=partial(netlist_listing, result),
        status=4 if result.ngspice and not result.ngspice.agrees else status,
    )


def _draw(result: CheckResult, figure: Figure) -> None:
    axes, curves, title = figure.subplots(), result._curves(), f"{label(result.design.name)}: {result.verdict}"
    if isinstance(curves, BalanceCurves):
        _draw_balance(result, curves, axes)
    else:
        traces = dict(zip(result.devices, curves.tj.T, strict=True))
        draw_traces(axes, result.design, curves.time, traces, runaway=result.verdict is Verdict.RUNAWAY)
        title += f", {curves.caption}"
    axes.set_title(title)
    axes.legend(loc="best")


def _draw_balance(result: CheckResult, curves: BalanceCurves, axes: Axes) -> None:
    name, tj, loss, cooling = curves.device, curves.tj, curves.loss, curves.cooling
    device = result.devices[name]
    axes.plot(tj, loss, color=RED, label=f"Loss of {label(name)}")
    axes.plot(tj, cooling, color=BLUE, ls="--", label="Heat that the cooling removes")
    points: list[tuple[float | None, bool]] = [(x.tj, x.stable) for x in device.points] or [
        (device.tj_mean, True),
        (device.tj_unstable, False),
    ]
    for value, stable in points:
        if value is not None and value <= tj[-1]:
            text, face = (
                f"{'Stable' if stable else 'Unstable'}, {value:.1f} °C",
                "black" if stable else "white",
            )
            axes.plot(value, np.interp(value, tj, cooling), "o", ms=9, mec="black", mfc=face, label=text, zorder=3)
    if device.tj_max is not None and device.tj_max <= tj[-1]:
        axes.axvline(device.tj_max, color=GREY, ls=":", label="tj_max")
    top = 1.25 * max(float(cooling[-1]), float(loss[0]), 1e-12)
    axes.set(xlabel="Junction temperature (°C)", ylabel="Power (W)", ylim=(0, top), xlim=(tj[0], tj[-1]))
