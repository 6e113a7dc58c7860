"""Used, or said: what a design was given, set against what its assembled system makes use of."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from spicetherm.core.diagnostics import Diagnostic, about
from spicetherm.core.units import show
from spicetherm.design.checks.boards import board_warnings
from spicetherm.design.checks.magnitudes import entry_magnitude_warnings, loss_magnitude_warnings
from spicetherm.design.checks.modules import module_warnings
from spicetherm.design.checks.network import network_warnings
from spicetherm.design.checks.parts import part_warnings
from spicetherm.design.checks.rows import row_warnings
from spicetherm.design.entries import Entry, entries, extremes
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.losses.expression import Expression, total
from spicetherm.losses.parameters import Profile, Pulse, TemperatureTable

_PROBES = np.linspace(-75.0, 1000.0, 216)  # °C; a loss that is zero at all of these is taken to be zero throughout
_POOR_FIT = 0.1  # of a table's largest value; far more than the error of reading a data sheet's curve
_MAX_EDGES = 100_000  # more are not searched for an overlap, to keep this quick
_ROUNDING = 1e-14  # of a time; edges this close are one
_MAX_ALIKE = 10  # warnings of one code; a slip that is copied to every device needs no more


def usage_warnings(system: ElectrothermalSystem, duration: float | None, varied: Collection[str]) -> list[Diagnostic]:
    """A warning for everything in a design that has no effect or an implausible size.

    `duration` is the length of the run in s, or None for a steady state. The study sets the keys in `varied` itself.
    """
    given = [x for x in entries(system.given) if x.key not in varied]
    warnings = [*network_warnings(system), *module_warnings(system, duration), *part_warnings(system, varied)]
    warnings += board_warnings(system)
    named: set[str] = set()
    for entry in given:
        # In linear operation, a forward voltage is as high as a blocked one.
        is_stress = entry.steps[-2:] == ("forward", "voltage") and system.design.device[entry.steps[1]].soa
        odd = [] if is_stress else entry_magnitude_warnings(entry, system.ambient)
        if odd:
            named.add(entry.key)
        warnings += [*odd, *_form_warnings(entry)]
        for waveform in entry.expression.waveforms:
            warnings += [about(entry.key, x) for x in row_warnings(waveform, entry.unit, duration)]
    warnings += _loss_warnings(system, given, {*named, *varied})
    return _abridged(warnings)


def _is_zero(expression: Expression) -> bool:
    values = extremes(expression, _PROBES)
    return len(values) > 0 and not values.any()


def _never_coincide(watts: Expression) -> bool:
    """Whether a loss with several waveforms is zero at all times. Those of unlike periods are taken to meet."""
    waveforms = watts.waveforms
    periods = {x.period for x in waveforms if x.period}
    if len(waveforms) < 2 or len(periods) > 1:
        return False
    last = max(float(x.time[-1]) for x in waveforms)
    end = last + max(periods, default=last)
    if sum(x.count(end) for x in waveforms) > _MAX_EDGES:
        return False
    grid = np.unique(np.concatenate([[0, end], *(x.edges(0, end) for x in waveforms)]))
    lasting = np.diff(grid) > _ROUNDING * end
    signals = {x: np.mean(x.over(grid), axis=0)[lasting, None] for x in waveforms}
    with np.errstate(all="ignore"):
        return not np.any(watts.evaluate(_PROBES[::20], signals)[0])


def _loss_warnings(system: ElectrothermalSystem, given: Sequence[Entry], settled: set[str]) -> Iterator[Diagnostic]:
    """Warnings about whole losses. One that has a key in `settled` needs no further word."""
    factors = defaultdict(list)
    for entry in given:
        if len(entry.steps) <= len(("device", "name", "loss", "kind", "factor")):
            factors[entry.steps[:4]].append(entry)
    for port, (name, device) in enumerate(system.design.device.items()):
        if device.converter:
            continue
        parts = device.loss.parts()
        if device.use:
            parts["chopper"] = total(list(device.use.losses.values()))
        if not parts and not system.feedback[port] and _is_zero(system.heat.expressions[port]):
            text = f"device.{name} has no loss. Give it one, or `loss.power = 0` if it is only heated by others."
            yield Diagnostic("no_loss", text)
        for kind, watts in parts.items():
            key = f"device.{name}.loss.{kind}"
            own = factors["device", name, "loss", kind]
            if any(x == key or x.startswith(key + ".") for x in settled):
                continue
            # A loss that is given as a plain zero leaves nothing else unused.
            zeros = [x.steps[-1] for x in own if x.key != key and _is_zero(x.expression)]
            if zeros and _is_zero(watts):
                text = f"{key} is always zero, since its `{zeros[0]}` is. Its other values have no effect."
                yield Diagnostic("zero_loss", text)
            elif _never_coincide(watts):
                text = f"{key} is always zero, since its pulses or profiles are never on together. Check their times."
                yield Diagnostic("zero_loss", text)
            rth = float(system.network.resistance[port, port]) * device.count
            yield from loss_magnitude_warnings(key, watts, own, rth, system.ambient)


def _form_warnings(entry: Entry) -> Iterator[Diagnostic]:
    """Warnings about the keys and points within a parameter that varies."""
    for key, cause in _idle_keys(entry):
        yield Diagnostic("key_unused", f"{entry.key}: `{key}` has no effect, since {cause}.")
    form = entry.value
    if isinstance(form, TemperatureTable) and form.degree is not None:
        temperature, values = np.array(form.table).T
        error = np.abs(entry.expression.evaluate(temperature, {})[0] / form.scale - values)
        if error.max() > _POOR_FIT * np.abs(values).max():
            worst = int(error.argmax())
            text = (
                f"{entry.key}: The polynomial misses the point at {temperature[worst]:g} °C by "
                f"{show(float(error[worst] * form.scale), entry.unit, 2)}. Check that point, or leave out `degree`."
            )
            yield Diagnostic("table_not_followed", text)


def _idle_keys(entry: Entry) -> Iterator[tuple[str, str]]:
    form = entry.value
    if isinstance(form, Profile) and form.interpolate:
        rows = form.profile
        if not np.any((np.diff(rows.values) != 0) & (np.diff(rows.time) > 0)):
            yield "interpolate", "no row differs from the next, except at a jump"
    if isinstance(form, Pulse):
        shape = form.pulse
        if shape.high == shape.low:
            yield "width", "`high` and `low` are equal"
        elif shape.width == shape.period:
            yield "period", "the pulse is as wide as it, and never ends"
    if getattr(form, "scale", 1.0) != 1 and _is_zero(entry.expression):
        yield "scale", "every value is zero"


def _abridged(warnings: Sequence[Diagnostic]) -> list[Diagnostic]:
    counts: Counter[str] = Counter()
    kept = []
    for warning in warnings:
        counts[warning.code] += 1
        if counts[warning.code] <= _MAX_ALIKE:
            kept.append(warning)
    for code, count in counts.items():
        if count > _MAX_ALIKE:
            kept.append(Diagnostic(code, f"Further warnings of the kind {code}: {count - _MAX_ALIKE}."))
    return kept
