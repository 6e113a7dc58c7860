"""What a check says of converters: their efficiency, and their losses and temperatures over a period."""

from __future__ import annotations

from typing import TYPE_CHECKING

from spicetherm.report.designs import draw_traces
from spicetherm.report.figures import label, time_axis, with_peaks
from spicetherm.report.numbers import rounded
from spicetherm.report.view import TextTable

if TYPE_CHECKING:
    from collections.abc import Mapping

    from matplotlib.figure import Figure

    from spicetherm.studies.check import CheckResult
    from spicetherm.studies.converter_summary import ConverterState
    from spicetherm.studies.plot_data import TimeCurves


def _flow(converter: ConverterState) -> str:
    return "regenerating" if converter.regenerating else ""


def converter_table(converters: Mapping[str, ConverterState]) -> TextTable:
    """Each converter's loss, output and efficiency."""
    rows = [
        [
            name,
            str(x.devices),
            "runs away" if x.loss is None else rounded(x.loss, "W"),
            rounded(x.output_power, "W"),
            "" if x.efficiency is None else f"{x.efficiency:.2%}",
            _flow(x),
        ]
        for name, x in converters.items()
    ]
    return TextTable("Converters", ["Converter", "Devices", "Their loss", "Output power", "Efficiency", "Mode"], rows)


def draw_period(figure: Figure, result: CheckResult, curves: TimeCurves, title: str) -> None:
    """Tj above and the loss below, for one device of each group. Thin lines mark the means."""
    assert curves.power is not None
    figure.set_size_inches(9, 6.4)
    junctions, losses = figure.subplots(2, sharex=True)
    draw_traces(
        junctions, result.design, curves.time, dict(zip(result.devices, curves.tj.T, strict=True)), runaway=False
    )
    lines = {x.get_label(): x for x in junctions.get_lines()}
    for (name, device), watts in zip(result.devices.items(), curves.power.T, strict=True):
        if line := lines.get(label(name)):
            losses.plot(*with_peaks(curves.time, watts), color=line.get_color(), ls=line.get_linestyle())
            for axes, mean in ((junctions, device.tj_mean), (losses, device.power)):
                axes.axhline(mean, color=line.get_color(), lw=0.7, alpha=0.7)
    junctions.plot([], [], color="black", lw=0.7, label="Means")
    junctions.set(title=f"{title}, {curves.caption}", xlabel="")
    junctions.legend(loc="upper left", bbox_to_anchor=(1, 1))
    losses.set(ylabel="Loss of one device (W)", xlim=(curves.time[0], curves.time[-1]))
    losses.set_ylim(bottom=0)
    time_axis(losses)
