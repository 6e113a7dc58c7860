"""From parts and converters to plain devices, each with its thermal model and its losses."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from spicetherm.core.errors import InputError, error_context, suggest
from spicetherm.design.devices import Device, Placement
from spicetherm.design.parts import PartTable
from spicetherm.losses.converters.converter import PART_KEYS, Converter, ConverterDevice
from spicetherm.losses.converters.leg import PartInUse
from spicetherm.losses.expression import Constant
from spicetherm.losses.part import CurveName
from spicetherm.losses.part_use import CurveUse, PartUse, chopped

_SAME_DIE = 1e-6  # K/W from a diode to the switch whose die it shares; each keeps its own losses in the result


def _table(parts: Mapping[str, PartTable], name: str) -> PartTable:
    if name not in parts:
        hint = suggest(name, parts) if parts else f"Add [part.{name}]."
        raise InputError(f"There is no part {name}. {hint}", kind="missing")
    return parts[name]


def _no_thermal_model(label: str, *, is_carried: bool = False) -> InputError:
    owner = "Name a part of its own as `diode`, with" if is_carried else "Give it"
    return InputError(f"{label} has no thermal model. {owner} a `thermal` from junction to case.", kind="missing")


def _with_part(device: Device, parts: Mapping[str, PartTable], *, in_module: bool, on_path: bool) -> Device:
    """The device with those of its part's keys that it lacks itself, and with its chopper's losses."""
    if device.part is None or device.converter:
        return device
    table = _table(parts, device.part)
    inherited = table.in_effect()
    keys = dict[str, Any]()
    if device.tj_max is None:
        keys["tj_max"] = inherited["tj_max"]
    if device.law is None:
        keys["law"] = table.law
    if device.soa is None:
        keys["soa"] = table.soa
    if device.thermal is None and not in_module:
        keys["thermal"] = inherited["thermal"]
        if keys["thermal"] is None and not on_path:
            raise _no_thermal_model(f"part.{device.part}")
    use = None
    if chopper := device.loss.chopper:
        point = chopper.point()
        with error_context(f"part.{device.part}"):
            use = chopped(device.part, table.named(device.part), table.variables, point)
    return device.placed(Placement(use), **keys)


def converter_parts(converter: Converter, parts: Mapping[str, PartTable]) -> dict[str, PartInUse]:
    """The parts that a converter names by their keys, each with the values of its variables."""
    found: dict[str, PartInUse] = {}
    for key in PART_KEYS:
        if (name := getattr(converter, key)) is not None:
            with error_context(key):
                table = _table(parts, name)
            is_switch = key in ("switch", "inner")
            found[key] = (table.named(name) if is_switch else table.named(name, unless_known="diode")), table.variables
    return found


def _curves_read(device: ConverterDevice, *, synchronous: bool, has_dead_time: bool) -> list[CurveName]:
    """The curves that its losses need, and those that they take if the part has them."""
    kinds = device.losses
    curves = device.part.curves
    if kinds.keys() == {"conduction"}:
        return ["reverse_voltage" if "reverse_voltage" in curves else "on_voltage"]
    if device.part.kind == "diode":
        return ["on_voltage", "turn_on", "turn_off"] if "turn_on" in curves else ["on_voltage", "turn_off"]
    optional: dict[CurveName, bool] = {
        "reverse_voltage": synchronous or "recovery" in kinds,
        "diode_voltage": "dead_time" in kinds and has_dead_time,
        "recovery": "recovery" in kinds,
    }
    return ["on_voltage", "turn_on", "turn_off", *(x for x, read in optional.items() if read and x in curves)]


def _expanded(
    name: str, converter: Converter, parts: Mapping[str, PartTable], members: Collection[str]
) -> Iterator[tuple[str, Device]]:
    """Every physical device of a converter, by name."""
    named = converter_parts(converter, parts)
    physical = converter.devices(name, named)
    synchronous = any("dead_time" in x.losses for x in physical)
    has_dead_time = converter.dead_time not in (None, 0.0)
    blank = Device.model_construct(None)
    for device in physical:
        key = next(getattr(converter, k) for k, (x, _) in reversed(named.items()) if device.part in (x, x.diode))
        table = parts[key]
        is_carried = table.file is not None and device.part is table.file.diode
        curves = _curves_read(device, synchronous=synchronous, has_dead_time=has_dead_time)
        read = tuple(CurveUse(x, Constant(device.current), Constant(device.voltage)) for x in curves)
        use = PartUse(key, device.part, table.variables, device.losses, read, is_carried)
        if "on_voltage" not in device.part.curves:
            raise InputError(f"{use.label} has no on-state voltage. Give a part with `on_voltage`.", kind="missing")
        thermal = device.part.thermal if is_carried and not device.part.shares_die else table.in_effect()["thermal"]
        case = {"case": device.case} if "case" in converter.model_fields_set else {}
        if device.part.shares_die and any(x.name == device.across and x.part.diode is device.part for x in physical):
            device = replace(device, interface=0.0)
            thermal = _SAME_DIE
            case = {"case": str(device.across)}
        elif device.name in members:
            thermal = None
            if device.interface:
                raise InputError(
                    f"{device.name} is in a module, whose matrix leads to its case. Put `interface` into a [path] "
                    "from that case instead.",
                    kind="ambiguous",
                )
        elif thermal is None:
            raise _no_thermal_model(use.label, is_carried=is_carried)
        tj_max = (
            table.in_effect()["tj_max"]
            if device.part.tj_max is None or table.tj_max is not None
            else device.part.tj_max
        )
        placement = Placement(use, name, device.group, device.interface)
        yield (
            device.name,
            blank.placed(
                placement, thermal=thermal, tj_max=tj_max, part=key, law=table.law, count=device.count, **case
            ),
        )


def assembled_devices(
    devices: Mapping[str, Device],
    converters: Mapping[str, Converter],
    parts: Mapping[str, PartTable],
    on_paths: Collection[str],
    members: Collection[str],
) -> dict[str, Device]:
    """The user's devices, then each converter's. Paths end at the nodes `on_paths`, and modules hold the `members`."""
    plain = {}
    for name, device in devices.items():
        with error_context(f"device.{name}"):
            plain[name] = _with_part(device, parts, in_module=name in members, on_path=name in on_paths)
    for name, converter in converters.items():
        with error_context(f"converter.{name}"):
            own = dict(_expanded(name, converter, parts, members))
            taken = {*plain, *(x.group for x in plain.values())}
            for clash in sorted(taken & {*own, *(str(x.group) for x in own.values())}, key=str):
                raise InputError(f"It has a device {clash}, but that name is taken. Rename one.", kind="ambiguous")
        plain |= own
    return plain
