"""What an answer rests on that the user may not expect, each graded by its effect on that answer."""

from collections.abc import Collection, Iterator, Mapping
from itertools import islice, product

import numpy as np

from spicetherm.cooling.sizing import validity_warnings
from spicetherm.core.design_fields import checked
from spicetherm.core.diagnostics import Diagnostic, as_diagnostic
from spicetherm.core.terms import option
from spicetherm.core.units import show
from spicetherm.design.checks.magnitudes import magnitude_warnings
from spicetherm.design.checks.usage import usage_warnings
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.losses.expression import total
from spicetherm.networks.matrix import ZthMatrix
from spicetherm.networks.model import Model
from spicetherm.solvers.steady.monotone_newton import RUNAWAY_CUTOFF
from spicetherm.solvers.steady.state import SteadyState, unpowered
from spicetherm.solvers.transient.run import Start
from spicetherm.studies.backends.outcome import Outcome, Run, Summary
from spicetherm.studies.case.extrapolation import extrapolation_warnings
from spicetherm.studies.case.horizon import every_waveform
from spicetherm.studies.device_summary import DeviceState

_USUAL_RATING = 150.0  # °C; few devices are rated higher, so one without `tj_max` gets a warning above it
_MAX_CORNERS = 250  # combinations of waveform extremes that are tried; five waveforms have 243
_ROUNDING = 1e-9
_NEAR_UNSTABLE = 25.0  # K; an unstable point that lies further above Tj says little about this answer
_LITTLE_COPPER = 180e-6  # m²; on less, published θJA are far below those of a board without leads and traces
_GRID_ERROR = 0.15  # a difference to the coarser grid; on real boards, the true error was then over 3%
_SINK_ERROR = 0.25  # of its rise; the error of a heat sink's correlations within their range
# What a part's file says of itself. In a design, the curves that are used have diagnostics of their own.
_SIZED_IN_A_DESIGN = ("one_temperature", "curve_assumed")


def input_warnings(
    system: ElectrothermalSystem, duration: float | None = None, varied: Collection[str] = ()
) -> list[Diagnostic]:
    """The diagnostics of a design's files, and of whatever in it is unused or implausible.

    `duration` is the length of the run in s, or None for a steady state. The study sets the keys in `varied` itself.
    """
    # The design alone sees a dead end. The assembled network sees its cause as well.
    of_files = [x for x in map(as_diagnostic, system.design.warnings) if x.code != "dead_end_node"]
    of_files = [x.graded(matters=False) if x.code in _SIZED_IN_A_DESIGN else x for x in of_files]
    return [*of_files, *usage_warnings(system, duration, varied), *_fitted_time_warnings(system)]


def short_pulse_warnings(model: Model | ZthMatrix, shortest: float, place: str | None = None) -> list[Diagnostic]:
    """A warning if a pulse of `shortest` s is shorter than the times that the model was fitted for."""
    if model.fit is None or shortest >= model.fit.valid_from * (1 - _ROUNDING):
        return []
    text = (
        f"A pulse of {show(shortest, 's', 3)} is shorter than the times that the model was fitted for, from "
        f"{show(model.fit.valid_from, 's', 3)} on. Its peak rests on extrapolation, and may be too low."
    )
    return [Diagnostic("pulse_shorter_than_fit", text, place=place)]


def _fitted_time_warnings(system: ElectrothermalSystem) -> Iterator[Diagnostic]:
    matrices = {name: x.thermal for x in system.design.module.values() for name in x.devices}
    for (name, device), heat in zip(system.design.device.items(), system.heat.expressions, strict=False):
        model = matrices.get(name, device.thermal)
        if isinstance(model, Model | ZthMatrix) and model.fit and heat.waveforms:
            yield from short_pulse_warnings(model, min(x.shortest for x in heat.waveforms), system.groups.name(name))


def outcome_warnings(
    system: ElectrothermalSystem, outcome: Outcome, summary: Summary, start: Start
) -> list[Diagnostic]:
    """The diagnostics of the temperatures that a steady state, or a run from `start`, reaches."""
    warnings = []
    for _, name, port in system.groups.hottest(x.tj for x in summary.devices.values()):
        device = summary.devices[name]
        if outcome.run:
            low = float(outcome.history.tj[:, port].min())
            high = outcome.history.devices[name].peak
            warnings += extrapolation_warnings(system, name, "Part of the run", low, high, device)
            warnings += _negative_loss_warnings(system, name, low, high)
        elif device.tj is None:
            coldest = 0.0 if system.waveforms else float(unpowered(system)[port])
            warnings += extrapolation_warnings(system, name, "The verdict of runaway", coldest, np.inf)
        else:
            warnings += _steady_device_warnings(system, name, device, device.tj)
        if device.tj is not None and device.tj > _USUAL_RATING and device.tj_max is None:
            text = f"It reaches {device.tj:.1f} °C but has no tj_max, so it can't be judged to overheat. Give one."
            warnings.append(Diagnostic("no_tj_max", text, place=system.groups.name(name)))
    if outcome.run:
        return [*warnings, *_start_warnings(system, start), *_profile_warnings(system, outcome.run)]
    if outcome.state is None or outcome.is_lower_bound:
        return warnings
    if outcome.state.equilibrium.passed_unity_gain:
        text = "On the way up the loop gain passes one: the temperature surges before the losses level off."
        warnings.append(Diagnostic("thermal_surge", text))
    return [*warnings, *_heatsink_warnings(system, outcome.state), *_board_warnings(system, outcome.state)]


def _steady_device_warnings(
    system: ElectrothermalSystem, name: str, device: DeviceState, tj: float
) -> Iterator[Diagnostic]:
    mean = device.tj_mean or 0.0
    yield from extrapolation_warnings(system, name, f"Tj, {tj:.1f} °C,", mean, tj, device)
    unstable = device.tj_unstable
    if unstable is not None and unstable <= RUNAWAY_CUTOFF:
        found = extrapolation_warnings(system, name, f"The unstable point, {unstable:.1f} °C,", unstable, unstable)
        yield from (x.graded(matters=x.level == "warning" and unstable < tj + _NEAR_UNSTABLE) for x in found)
    yield from _negative_loss_warnings(system, name, mean, tj)


def _negative_loss_warnings(system: ElectrothermalSystem, name: str, low: float, high: float) -> list[Diagnostic]:
    """A warning if a device's total loss is negative at `low` or `high` °C, at the extremes of its waveforms."""
    if system.design.device[name].converter:
        return []  # each of its curves is cut off at zero, and its waveforms don't reach their extremes together
    loss = total(list(system.parts[system.network.ports.index(name)].values()))
    extremes = [(x.values.min(), x.values.max(), x.before) for x in loss.waveforms]
    corners = np.array(list(islice(product(*extremes), _MAX_CORNERS))).T[..., None]
    with np.errstate(all="ignore"):
        watts, _ = loss.evaluate(np.array([low, high]), dict(zip(loss.waveforms, corners, strict=True)))
    least = float(np.nan_to_num(watts).min())
    if least >= -_ROUNDING:
        return []
    text = f"Its losses add up to {least:.3g} W, which is taken as zero. Check their signs."
    return [Diagnostic("negative_loss", text, place=name)]


def _start_warnings(system: ElectrothermalSystem, start: Start) -> Iterator[Diagnostic]:
    if isinstance(start, str):
        return
    graph = system.network.graph
    given = start if isinstance(start, Mapping) else dict.fromkeys(graph.storing or graph.index, start)
    hottest = max((checked(x, "temperature") for x in given.values()), default=0.0)
    yield from magnitude_warnings([option("start")], hottest, "°C")
    if idle := [x for x in given if x not in graph.storing]:
        text = f"{option('start')} has no effect on {', '.join(idle)}, which stores no heat. Give a `capacitance`."
        yield Diagnostic("key_unused", text)


def _profile_warnings(system: ElectrothermalSystem, run: Run) -> Iterator[Diagnostic]:
    for waveform in every_waveform(system):
        if len(waveform.time) > 2 and waveform.period is None and waveform.time[-1] < run.duration * (1 - _ROUNDING):
            after = "keeps its last value" if waveform.rest is None else "is zero"
            text = f"A profile ends at {show(float(waveform.time[-1]), 's')}; from then on it {after}."
            yield Diagnostic("profile_ends_early", text)


def _heatsink_warnings(system: ElectrothermalSystem, state: SteadyState) -> Iterator[Diagnostic]:
    nodes = system.nodes(state.watts, system.boundary_temperatures({x: x.mean for x in system.waveforms}))
    for name, path in system.design.path.items():
        if path.heatsink:
            rise = max(nodes[node] for node in path.between) - system.ambient
            caveats = [as_diagnostic(x).template for x in validity_warnings(path.heatsink, rise, system.ambient)]
            text = " ".join(["It is estimated from its dimensions, not measured.", *caveats])
            matters = bool(caveats) or abs(state.excess) < _SINK_ERROR * rise
            yield Diagnostic("heatsink_estimated", text, place=f"path.{name}").graded(matters=matters)


def _board_warnings(system: ElectrothermalSystem, state: SteadyState) -> Iterator[Diagnostic]:
    rise = float(state.peak[: len(system.parts)].max()) - system.ambient
    for name, network in system.boards.items():
        board = system.design.board[name]
        place = f"board.{name}"
        text = (
            "It is estimated from its layout, without an enclosure, the bodies of parts, or Joule heat in its copper."
        )
        is_close = board.h is None and abs(state.excess) < _SINK_ERROR * rise
        advice = f" Allow {_SINK_ERROR:.0%} of the rise, which could change this verdict." * is_close
        yield Diagnostic("board_estimated", text + advice, place=place).graded(matters=is_close)
        if (error := float(network.reduced.grid_error.max())) > _GRID_ERROR:
            yield Diagnostic("board_grid_coarse", f"Its grid may be {error:.0%} off at a small pad.", place=place)
        is_bare = not (board.file or board.core or any(board.pour[:1]))
        if is_bare and (small := [key for key, x in board.pad.items() if x.area < _LITTLE_COPPER and not x.vias]):
            text = (
                f"With as little copper as {' and '.join(small)} has, much of the heat leaves by leads and traces. "
                "Those are left out, so the rise may be up to three times too high."
            )
            yield Diagnostic("board_little_copper", text, place=place)
