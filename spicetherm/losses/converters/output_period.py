"""A bridge's losses over its output period, as periodic waveforms that all have the same rows."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.losses.converters.leg import Losses
from spicetherm.losses.expression import Call, Constant, Expression, Signal, Signals, total
from spicetherm.losses.folding import folded
from spicetherm.losses.waveform import FineWaveform

SEXTANTS = 6
LossesAtAngle = Callable[[Expression, Expression], Losses]  # from the sine and the cosine of the current's angle

# Degrees within a sixth of the period. Steps of 3° keep a mean within 0.1%. A current crosses zero at each end, where
# an energy such as I**0.6 is steepest and needs shorter steps.
_ROWS = np.union1d(np.arange(0, 61, 3.0), [0.5, 1.5, 58.5, 59.5])
_DEGREES = 60 * np.arange(SEXTANTS)[:, None] + _ROWS
_BESIDE_ZERO = 1e-6  # a zero crossing has two rows, with this sine on either side, so that its jump is exact
_STANDSTILL_ANGLES = np.radians(np.arange(0, 360, 0.5))  # a loss is then within 2e-5 of that at the worst angle
_LATE = [np.roll(np.arange(_DEGREES.size), lag * len(_ROWS)) for lag in range(SEXTANTS)]  # the rows at each lag


def _sine_and_cosine() -> tuple[Array, Array]:
    sine = np.sin(np.radians(_DEGREES))
    sine[:3], sine[3:] = np.maximum(sine[:3], _BESIDE_ZERO), np.minimum(sine[3:], -_BESIDE_ZERO)
    return sine.ravel(), np.cos(np.radians(_DEGREES)).ravel()


def _rows(frequency: float) -> FineWaveform:
    time = _DEGREES.ravel() / 360 / frequency
    return FineWaveform(time, np.zeros_like(time), interpolate=True, period=1 / frequency, rest=None)


def _signal(rows: FineWaveform, values: Array, lag: int) -> Signal:
    return Signal(rows.with_values(values[_LATE[lag]]))


def rotating(frequency: float, lag: int = 0) -> tuple[Signal, Signal]:
    """The sine and the cosine of an angle that turns at `frequency`, `lag` sixths of a period late."""
    sine, cosine = (_signal(_rows(frequency), x, lag % SEXTANTS) for x in _sine_and_cosine())
    return sine, cosine


def over_period(losses: Losses, angle: Sequence[Expression], frequency: float, lags: list[int]) -> list[Losses]:
    """The `losses` at a `rotating` angle for each of `lags`, with all but their temperature worked out."""
    rows = _rows(frequency)
    samples = {x: x.values for signal in angle for x in signal.waveforms}
    signals: dict[tuple[bytes, int], Signal] = {}

    def signal_of(values: Array, lag: int) -> Expression:
        key = values.tobytes(), lag
        if key not in signals:
            signals[key] = _signal(rows, values, lag)
        return signals[key]

    def in_phase(values: Array) -> Expression:
        return signal_of(np.broadcast_to(values, _DEGREES.size), 0)

    with np.errstate(all="ignore"):
        first = {kind: folded(loss, samples, in_phase) for kind, loss in losses.items()}
    return [
        {kind: _delayed(loss, partial(signal_of, lag=lag)) if lag else loss for kind, loss in first.items()}
        for lag in lags
    ]


def _delayed(loss: Expression, signal_of: Callable[[Array], Expression]) -> Expression:
    if isinstance(loss, Signal):
        return signal_of(loss.waveform.values)
    if isinstance(loss, Call):
        return loss.of([_delayed(x, signal_of) for x in loss.arguments])
    return loss


def worst_angle(losses_at: LossesAtAngle, temperature: float, signals: Signals) -> float:
    """The angle in radians at which a device at `temperature` loses most, at any of the samples in `signals`."""
    sine, cosine = rotating(1.0)
    angles = {sine.waveform: np.sin(_STANDSTILL_ANGLES), cosine.waveform: np.cos(_STANDSTILL_ANGLES)}
    samples = {waveform: np.reshape(x, (-1, 1)) for waveform, x in signals.items()}
    with np.errstate(all="ignore"):
        watts = total(list(losses_at(sine, cosine).values())).evaluate(temperature, {**samples, **angles})[0]
    return float(_STANDSTILL_ANGLES[np.atleast_2d(watts).max(axis=0).argmax()])


def at_standstill(losses_at: LossesAtAngle, angle: float, lag: int) -> Losses:
    """The losses of a device that lags one at `angle` by `lag` sixths of a turn."""
    angle -= 2 * np.pi * lag / SEXTANTS
    return losses_at(Constant(float(np.sin(angle))), Constant(float(np.cos(angle))))
