"""Which power a capture is fitted under: a step, its logged column, or on/off cycles found from its temperature."""

from dataclasses import dataclass, replace

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.diagnostics import Diagnostic, about
from spicetherm.core.errors import InputError, error_context
from spicetherm.core.terms import command, option
from spicetherm.core.units import positive
from spicetherm.fitting.conditions import Conditions, per_capture
from spicetherm.fitting.log.power_log import PowerLog
from spicetherm.fitting.log.switchings import on_off_log
from spicetherm.fitting.overrides import Overrides
from spicetherm.measurement.capture import Capture
from spicetherm.measurement.statistics import even_groups, group_mean, white_noise
from spicetherm.measurement.step_response import FLAT
from spicetherm.measurement.temperature import to_temperature

# Two powers agree, and a level is steady, to within this share of the step.
_AGREEMENT = 0.01
# A level is judged by this many averages, so that the meter's noise does not count.
_AVERAGES = 20
# A power changes if its range is this many times its noise, which noise alone is not in a million rows.
_CHANGE_SIGMAS = 12
# The step fit takes heating and cooling, but no more.
_MAX_STEPS = 2
# Fewer rows can't tell a network from the ambient and the state at the start.
_MIN_ROWS = 16
_STEP_CHOICES = ("direction", "step", "start", "sqrt_window", "jump")


@dataclass(frozen=True, eq=False)
class PoweredCapture:
    """A capture and what the user said of it. With a `log` it is fitted under that; else as a step of `power`."""

    capture: Capture
    power: float | None
    optical_power: float | None
    heating_time: float | None
    log: PowerLog | None = None
    warnings: tuple[Diagnostic, ...] = ()


def choose_drives(captures: list[Capture], conditions: Conditions) -> list[PoweredCapture]:
    """The first choice for each capture."""
    names = ("power", "optical_power", "heating_time")
    given = zip(captures, *(per_capture(x, getattr(conditions, x), len(captures)) for x in names), strict=True)
    drives = []
    for capture, power, optical_power, heating_time in given:
        with error_context(capture.name):
            drives.append(_chosen(PoweredCapture(capture, power, optical_power, heating_time), conditions))
    return drives


def _chosen(drive: PoweredCapture, conditions: Conditions) -> PoweredCapture:
    capture = drive.capture
    if capture.drawing and drive.power is not None:
        return _warned(drive, Diagnostic("key_unused", f"{option('power')} has no effect on a data sheet's curve."))
    if not capture.logged_power or capture.unit == "K/W":
        return drive
    given = drive.power is not None and not capture.power_named
    if len(capture.logged_power) > 1:
        raise InputError(
            f"It logs {len(capture.logged_power)} sources of heat, and a network has one. Use {command('fit_matrix')}.",
            kind="unsupported",
        )
    (watts,) = capture.logged_power.values()
    step = clean_step(watts)
    if not watts.any():
        text = f"Its logged power is zero throughout, and was not used. Check {option('power_column')}."
        return _warned(drive, Diagnostic("power_disagrees", text))
    if drive.power is not None and (step is None or abs(drive.power - step) > _AGREEMENT * step):
        logged = f"runs between {watts.min():.3g} and {watts.max():.3g} W, and not in one step"
        used = f"Rth rests on that value. Leave out {option('power')} to fit under the logged power."
        text = (
            f"The logged power {logged if step is None else f'is a step of {step:.4g} W'}, but {option('power')} "
            f"says {drive.power:g} W. {used if given else 'The logged power was used.'}"
        )
        drive = _warned(drive, Diagnostic("power_disagrees", text))
    if given:
        return drive
    # A diode's voltage needs the step fit's care with electrical transients, and so does any of its options.
    as_step = capture.unit != "°C" or _step_options(drive, conditions) or not _changes(watts)
    if step is not None and as_step and not (_changes(watts) and conditions.of_a_log):
        return replace(drive, power=step)
    return _under_column(drive, watts, conditions)


def _changes(watts: Array) -> bool:
    """Whether the power moves by more than its meter's noise."""
    drift = np.ptp(group_mean(watts, even_groups(len(watts), _AVERAGES)))
    moves = max(drift, np.ptp(watts) - _CHANGE_SIGMAS * white_noise(watts))
    return bool(moves > _AGREEMENT * np.abs(watts).max() or np.ptp(watts) > np.abs(watts).max() / 2)


def clean_step(watts: Array) -> float | None:
    """The size of the step, if the power is steady, or goes once from one steady level to another and perhaps back."""
    if not _changes(watts):
        return abs(float(watts.mean()))
    high = watts > (watts.min() + watts.max()) / 2
    if np.count_nonzero(np.diff(high)) > _MAX_STEPS:
        return None
    step = float(np.median(watts[high]) - np.median(watts[~high]))
    drifts = [np.ptp(group_mean(x, even_groups(len(x), _AVERAGES))) for x in (watts[high], watts[~high])]
    return step if max(drifts) <= _AGREEMENT * step else None


def _step_options(drive: PoweredCapture, conditions: Conditions) -> list[str]:
    """The options that were given and that only a step has."""
    overrides = conditions.overrides or Overrides()
    names = [name for name in _STEP_CHOICES if getattr(overrides, name) is not None]
    return names + ["heating_time"] * (drive.heating_time is not None)


def _warned(drive: PoweredCapture, warning: Diagnostic) -> PoweredCapture:
    return replace(drive, warnings=(*drive.warnings, about(drive.capture.name, warning)))


def _heat(watts: float, optical_power: float | None) -> float:
    if optical_power is not None and not 0 <= optical_power < watts:
        raise InputError(
            f"The optical power, {optical_power:g} W, must lie between zero and the power, {watts:g} W.",
            parameter="optical_power",
        )
    return positive("The power", watts) - (optical_power or 0)


def _with_log(
    drive: PoweredCapture, log: PowerLog, scale_warnings: list[Diagnostic], conditions: Conditions
) -> PoweredCapture:
    if unused := _step_options(drive, conditions):
        text = f"It was fitted under a changing power, so these were not used: {', '.join(map(option, unused))}."
        drive = _warned(drive, Diagnostic("step_option_unused", text))
    absolute = drive.capture.unit == "°C" or bool(conditions.calibration or drive.capture.calibration)
    if conditions.ambient is not None and not absolute:
        raise InputError(
            f"A sensitivity gives only changes of temperature. Give {option('calibration')}, or leave out "
            f"{option('ambient')}."
        )
    log = replace(log, absolute=absolute, ambient=conditions.ambient, initial=conditions.initial)
    return replace(drive, log=log, warnings=(*drive.warnings, *(about(log.name, x) for x in scale_warnings)))


def _under_column(drive: PoweredCapture, watts: Array, conditions: Conditions) -> PoweredCapture:
    """The drive with these logged watts, less the same share of light at every level."""
    capture = drive.capture
    if np.count_nonzero(np.diff(capture.time)) + 1 < _MIN_ROWS:
        raise InputError(f"It has too few rows to fit; at least {_MIN_ROWS} times are needed.", kind="no_answer")
    if -watts.min() > watts.max():
        raise InputError(f"Its logged power is negative. If that is heat going in, give {option('power_scale', -1)}.")
    kelvin, sensitivity, warnings = to_temperature(capture, conditions.sensitivity, conditions.calibration)
    if np.ptp(kelvin) == 0:
        raise InputError(FLAT, kind="no_answer")
    time = capture.time - capture.time[0]
    peak = float(watts.max())
    heat = watts * (_heat(peak, drive.optical_power) / peak)
    log = PowerLog(capture.name, time, kelvin, time, heat, float(capture.time[0]), sensitivity)
    # A settled start rests on the first row's power, so the meter's noise is averaged out of that row.
    idle = heat[time < log.first_switching]
    if len(idle) and idle.std() < 2 * white_noise(idle):
        log = replace(log, power=np.append(idle.mean(), heat[1:]))
    return _with_log(drive, log, warnings, conditions)


def second_choice(drive: PoweredCapture, conditions: Conditions) -> PoweredCapture:
    """The drive under a changing power, for a capture that is no step; or as it is, if there is none to be found."""
    capture = drive.capture
    power = capture.power if drive.power is None else drive.power
    if drive.log or power is None or capture.unit == "K/W" or len(capture.time) < _MIN_ROWS:
        return drive
    watts = next(iter(capture.logged_power.values()), None)
    if watts is not None and _changes(watts) and watts.max() > 0:
        if step := clean_step(watts):
            return _under_column(drive, watts * (power / step), conditions)
        text = (
            f"The logged power runs between {watts.min():.3g} and {watts.max():.3g} W, and not in one step. It was "
            f"scaled to a peak of {power:g} W, as {option('power')} says. Leave that out to fit it as it is logged."
        )
        drive = _warned(replace(drive, warnings=()), Diagnostic("power_disagrees", text))
        return _under_column(drive, watts * (power / watts.max()), conditions)
    kelvin, sensitivity, warnings = to_temperature(capture, conditions.sensitivity, conditions.calibration)
    log = on_off_log(capture.name, capture.time, kelvin, _heat(power, drive.optical_power), sensitivity)
    return drive if log is None else _with_log(drive, log, warnings, conditions)
