"""Whether a circuit's sources fit the period that the design gives it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from spicetherm.core.diagnostics import Diagnostic
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.units import positive, show
from spicetherm.cosim.circuit.sources import SourceTiming, VaryingSource, varying_source
from spicetherm.cosim.circuit.time_expressions import TIME, time_dependences
from spicetherm.cosim.circuit.user_netlist import UserNetlist
from spicetherm.spice.parser import Card

_ROUNDING = 5e-3  # of the slowest source's cycle: how far a period that is written to three digits may miss its end
_SLIP = 2e-3  # of its cycle: how far another source may slip against the slowest
_MAX_REPEATS = 100_000  # cycles of the fastest source in one period; one such period takes ngspice minutes
_MAX_SLOW_CYCLES = 50  # of the slowest source in a period that is found and not given
_PAST_EVENT = 1.5  # times the moment of its last change, for which a source is followed if no .tran goes so far
_STALL = 1e-5  # of the fastest cycle
_GIVE_A_PERIOD = 'Give a time after which every source repeats; it may be an expression such as "{1/fsw}".'


@dataclass(frozen=True)
class Timing:
    """The period in s, None at DC, and the time by which every source has begun to repeat or come to rest.

    `narrowest` is the shortest pulse or pause as a share of the period, and `repeats` the number of cycles that the
    fastest source makes in one. `sources` are the V and I sources that vary. `clock` is a time at which every
    expression of `time` is as it is in the end. `restartable` says that a run can start with all of them in that state.
    """

    period: float | None
    begins: float = 0.0
    narrowest: float = 1.0
    repeats: int = 1
    sources: tuple[VaryingSource, ...] = ()
    clock: float = 0.0
    restartable: bool = True
    warnings: tuple[Diagnostic, ...] = ()
    start_up: float = 0.0  # s for which the circuit must be followed as it is, before it can be taken as settled
    has_event: bool = False  # whether a source does something once in that time
    at_rest: tuple[tuple[str, float], ...] = ()  # the final value of each such source
    reads_time: tuple[str, ...] = ()  # without a period, the behavioural sources that come to rest over time
    is_free_running: bool = False  # whether the period is only that of an oscillation which was seen

    @property
    def least_advance(self) -> float:
        """A run that gains less than so many s in over a second's work has stalled."""
        return _STALL * (self.period or 0.0) / self.repeats


def timing(flat: Sequence[Card], netlist: UserNetlist, period: float | str | None) -> Timing:
    """The timing of a flattened circuit. A wrong period would give a wrong loss in silence, so it is refused."""
    sources = tuple(filter(None, map(varying_source, flat)))
    expressions = {x.name: text for x in flat if x.name[0] == "b" and TIME.search(text := x.text.partition("=")[2])}
    period = period or _own_period(sources, expressions, netlist)
    if period is None:
        return _without_period(sources, expressions, netlist)
    with error_context("circuit.period"):
        seconds = positive("It", netlist.scope.value(period) if isinstance(period, str) else period)
        seconds = _snapped(seconds, sources)
        behavioural = [(name, x) for name, text in expressions.items() for x in _waveforms(name, text, seconds)]
        named = [*((x.name, x.waveform) for x in sources), *behavioural]
        _require_repetition(named)
    waveforms = [x for _, x in named]
    warnings = dict.fromkeys(filter(None, (_warning(*x) for x in named)))
    return Timing(
        period=seconds,
        begins=max([0.0, *(x.begins for x in waveforms)]),
        narrowest=min([seconds, *(x.narrowest for x in waveforms)]) / seconds,
        repeats=max([1, *(round(seconds / own) for x in waveforms for own in x.periods)]),
        sources=sources,
        # Four times as late, an exponential approach has no remainder to speak of.
        clock=4 * max([0.0, *(x.begins for _, x in behavioural)]),
        restartable=all(x.restartable for x in waveforms),
        warnings=tuple(x for x in warnings if not (netlist.stop_time and x.code == "source_final_value")),
        start_up=netlist.stop_time or 0.0,
        has_event=bool(netlist.stop_time) and any(_acts_once(x) and not _is_inner(x) for x in sources),
    )


def _acts_once(source: VaryingSource) -> bool:
    return not (source.waveform.periods or source.waveform.random)


def _is_inner(source: VaryingSource) -> bool:
    """A step inside a subcircuit is as a rule a model's own power-on signal."""
    return source.name[1:2] == "."


def _own_period(sources: Sequence[VaryingSource], expressions: Mapping[str, str], netlist: UserNetlist) -> float | None:
    """The time after which its sources repeat together. A netlist that is not run over time goes by DC values."""
    periods = [x for source in sources if netlist.tran or not source.has_dc_value for x in source.waveform.periods]
    fitting = []
    for count in range(1, _MAX_SLOW_CYCLES + 1) if periods and math.isfinite(max(periods)) else ():
        with suppress(InputError):
            fitting.append(period := _snapped(count * max(periods), sources))
            if not any(x.kind == "swings" for text in expressions.values() for x in time_dependences(text, period)):
                return period
    return min(fitting, default=None)


def _without_period(sources: Sequence[VaryingSource], behavioural: Mapping[str, str], netlist: UserNetlist) -> Timing:
    once = [x for x in sources if _acts_once(x) and (netlist.tran or not x.has_dc_value)]
    events = [x.waveform.begins for x in once if not _is_inner(x)]
    stop = netlist.stop_time or 0.0
    starts_cold = netlist.uic or any(x.name == ".ic" for x in netlist.top.cards) or bool(once or behavioural)
    parts = {name: list(time_dependences(text, stop)) if stop else [] for name, text in behavioural.items()}
    resting = [name for name, found in parts.items() if stop and all(x.kind == "rest" for x in found)]
    # When an expression comes to rest is known only to whole runs.
    late = [x.begins for name in resting for x in parts[name] if x.begins > 2 * stop]
    start_up = max([stop * starts_cold, *late, *(x * _PAST_EVENT for x in events if x >= stop)])
    return Timing(
        None,
        sources=tuple(sources),
        warnings=tuple(_dc_warnings([x for x in sources if x not in once], [x for x in parts if x not in resting])),
        start_up=start_up,
        reads_time=tuple(resting),
        has_event=bool(events),
        at_rest=tuple((x.name, x.waveform.restart[1][0]) for x in once if x.waveform.restart),
    )


def _label(name: str) -> str:
    """A flattened name as the user knows it: X1.V1 for v.x1.v1."""
    return (name[2:] if name[1:2] == "." else name).upper()[:60]


def _snapped(period: float, sources: Sequence[VaryingSource]) -> float:
    """The period as a whole number of the slowest source's cycles, once every source is seen to fit it."""
    cycles = sorted(((own, x.name) for x in sources for own in x.waveform.periods), reverse=True)
    for k, (own, name) in enumerate(cycles):
        if math.isinf(own):
            raise InputError(f"{_label(name)} never repeats: it grows, or has no frequency. Correct that source.")
        count = max(round(period / own), 1)
        if count > _MAX_REPEATS:
            raise InputError(
                f"It holds over {_MAX_REPEATS:,} cycles of {_label(name)}, the limit. Shorten it.", kind="too_large"
            )
        # A rounded period of a fast source adds up over its cycles, and half a cycle in a thousand changes no mean.
        if abs(period / own - count) > (_SLIP * max(1, count / 4) if k else _ROUNDING):
            raise InputError(
                f"{_label(name)} repeats every {show(own, 's', 5)}, but the period is {show(period, 's', 5)}. "
                + _GIVE_A_PERIOD
            )
        if k == 0:
            period = count * own
    return period


def _waveforms(name: str, expression: str, period: float) -> Iterator[SourceTiming]:
    for part in time_dependences(expression, period):
        if part.kind == "swings":
            raise InputError(
                f"{_label(name)} depends on `time` in a way that does not repeat every {show(period, 's', 5)}. "
                + _GIVE_A_PERIOD
            )
        if part.kind == "repeats":
            yield SourceTiming(part.begins, (period / part.count,))
        elif part.kind == "unknown":
            yield SourceTiming(restartable=False)
        elif part.begins > period:  # a test such as time > 0 only tells a transient from an operating point
            yield SourceTiming(part.begins)


def _require_repetition(named: Sequence[tuple[str, SourceTiming]]) -> None:
    if named and all(not x.periods and x.restartable and not x.random for _, x in named):
        name, waveform = named[0]
        raise InputError(
            f"No source repeats: {_ending(name, waveform)}. Make it repeat (PULSE with a period and no count, or "
            "PWL with r=0), or give it a DC value and leave the period out."
        )


def _ending(name: str, waveform: SourceTiming) -> str:
    if waveform.pulses:
        return f"{_label(name)} ends after {waveform.pulses} pulses, by its eighth value"
    return f"{_label(name)} does not repeat, and is constant from {show(waveform.begins, 's', 3)} on"


def _warning(name: str, waveform: SourceTiming) -> Diagnostic | None:
    if waveform.periods:
        return None
    if waveform.random:
        return Diagnostic(
            "random_source",
            f"{_label(name)} is random and does not repeat, so the losses are means over a limited run.",
        )
    if not waveform.restartable:
        return Diagnostic(
            "time_may_not_repeat",
            f"{_label(name)} depends on `time` in a way that may not repeat. "
            "What it does after the cycles have settled, and after the end of the netlist's .tran, is not seen.",
        )
    return Diagnostic("source_final_value", f"{_ending(name, waveform)}. Only its final value counts in the losses.")


def _dc_warnings(sources: Sequence[VaryingSource], behavioural: Sequence[str]) -> Iterator[Diagnostic]:
    """A warning if a source varies although no period was given."""
    for source in sources:
        if not source.has_dc_value and (source.waveform.periods or not _is_inner(source)):
            raise InputError(
                f"{_label(source.name)} varies with time, so a DC answer would be wrong. "
                "Give [circuit] a `period`, or the source a DC value.",
                kind="missing",
            )
    if names := [*(x.name for x in sources), *behavioural]:
        yield dc_value_warning(names)


def dc_value_warning(names: Sequence[str]) -> Diagnostic:
    """That these sources are taken as they are at time zero."""
    first, *more = map(_label, names)
    text = f"{first} varies with time, but [circuit] has no `period`, so only its DC value counts."
    return Diagnostic(
        "source_dc_value", text + f" The same holds for {len(more)} more, such as {more[0]}." if more else text
    )
