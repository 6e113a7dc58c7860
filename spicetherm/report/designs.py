"""The tables, facts and traces that the views of `check`, `limit` and `simulate` share."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from spicetherm.core.errors import SpicethermError
from spicetherm.core.units import show
from spicetherm.networks.model import Model
from spicetherm.report.figures import GREY, label, time_axis, with_peaks
from spicetherm.report.models import stage_tables
from spicetherm.report.network import MAX_DEVICES
from spicetherm.report.view import TextTable, celsius

if TYPE_CHECKING:
    from collections.abc import Mapping

    from matplotlib.axes import Axes

    from spicetherm.core.arrays import Array
    from spicetherm.design.schema import Design
    from spicetherm.solvers.boundary import Limit
    from spicetherm.studies.check import CheckResult
    from spicetherm.studies.engines.base import Coupling
    from spicetherm.studies.simulate import SimulationResult

LIMIT_COLUMNS = ["For tj_max", "Tj there", "For runaway", "Tj there"]
_MAX_TRACES = 6  # one for each colour
_NEAR_LIMIT = 5  # tj_max is drawn within this many times the traces' range; a farther one would flatten a ripple


def limit_cells(found: Limit, unit: str) -> list[str]:
    """The limit for tj_max and the one for runaway, each with its junction temperature."""
    return [
        _limit_cell(found.overheats, found.overheats_searched, unit),
        celsius(found.tj_overheats, ""),
        _limit_cell(found.runaway, found.runaway_searched, unit),
        celsius(found.tj_runaway, ""),
    ]


def _limit_cell(value: float | None, searched: float | None, unit: str) -> str:
    if value is not None:
        return show(value, unit, 6)
    return "none" if searched is None else f"none as far as {show(searched, unit, 3)}"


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
        return "No netlist", error.template


def model_tables(design: Design) -> list[TextTable]:
    """The stages of each model in a design, for a report."""
    models = [(key, x) for key, _, _, x in design.links() if isinstance(x, Model)][:MAX_DEVICES]
    return [replace(x, title=f"{key}: {x.title}") for key, model in models for x in stage_tables(model, "neither")]


def draw_traces(axes: Axes, design: Design, time: Array, tj: Mapping[str, Array], *, runaway: bool) -> None:
    """The hottest junctions over time, and their limits. A trace that runs away leaves the top of the picture."""
    hottest = sorted(tj, key=lambda name: -tj[name].max())[:_MAX_TRACES]
    for name in hottest:
        axes.plot(*with_peaks(time, tj[name]), label=label(name))
    low, high = min(float(tj[x].min()) for x in hottest), float(tj[hottest[0]].max())
    limits = sorted({x for name in hottest if (x := design.device[name].tj_max) is not None})
    near = [x for x in limits if max(x - high, low - x) < _NEAR_LIMIT * (high - low)]
    for k, limit in enumerate(near):
        axes.axhline(limit, color=GREY, ls=":", label="tj_max" if k == 0 else "")
    if runaway:
        axes.set_ylim(low - 10, max([250, *(x + 60 for x in limits), low + 100]))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.set(ylabel="Junction temperature (°C)")
    time_axis(axes)
