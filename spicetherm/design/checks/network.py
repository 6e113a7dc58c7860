"""The nodes and paths of an assembled network that bear on no junction, each with its likely cause."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from difflib import get_close_matches

from spicetherm.core.diagnostics import Diagnostic
from spicetherm.design.schema import AMBIENT, Design
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.networks.graph import reachable
from spicetherm.networks.model import Model

_SIMILAR = 0.7  # difflib's ratio for one wrong letter in four is 0.75
_MAX_NAMES = 5  # in one warning
_JUNCTION_TO_CASE = 5.0  # K/W; no package has so little to ambient without a heat sink


def network_warnings(system: ElectrothermalSystem) -> Iterator[Diagnostic]:
    """A warning for each part of the network that no junction feels."""
    design = system.design
    held = design.held
    links = design.joins()
    # A held node passes nothing on, so what lies beyond it is lost to the junctions.
    felt = reachable(design.device, [(a, b) for a, b in links if a not in held and b not in held])
    felt_held = {end for a, b in links if a in felt or b in felt for end in (a, b) if end in held}
    names = [x for x in design.nodes if x in felt or x in felt_held]
    idle = [name for name, path in design.path.items() if felt.isdisjoint(path.between)]
    if idle:
        yield _idle_paths(design, idle, names)
    else:
        yield from _bypassed_cooling(design)
    yield from _misplaced_models(design)
    dead_ends = _dead_ends(system, links) & felt
    for node in design.nodes:
        if node in dead_ends:
            hint = _did_you_mean(node, [x for x in (*names, AMBIENT) if x not in dead_ends]) or "Check its name."
            yield Diagnostic("dead_end_node", f"The node {node} is a dead end, so no heat leaves by it. {hint}")
    yield from _held_nodes(system, felt_held, names)
    yield from _twin_names([x for x in names if x not in dead_ends and x not in design.device])


def _listed(names: Collection[str]) -> str:
    more = f" and {len(names) - _MAX_NAMES} more" if len(names) > _MAX_NAMES else ""
    return ", ".join(list(names)[:_MAX_NAMES]) + more


def _did_you_mean(name: str, known: Iterable[str]) -> str:
    others = {x.casefold(): x for x in known if x != name}
    close = get_close_matches(name.casefold(), others, n=1, cutoff=_SIMILAR)
    close = close or [x for x in others if len(x) > 2 and (x in name.casefold() or name.casefold() in x)]
    return f"Did you mean {others[close[0]]}?" if close else ""


def _caseless(design: Design) -> dict[str, float]:
    """The K/W of each device and module whose `thermal` ends at ambient only because it has no `case`."""
    modules = {
        f"module.{name}": float(x.matrix.rth.max())
        for name, x in design.module.items()
        if "case" not in x.model_fields_set
    }
    return modules | {
        f"converter.{x.converter}" if x.converter else name: x.thermal.rth
        if isinstance(x.thermal, Model)
        else x.thermal
        for name, x in design.device.items()
        if x.thermal is not None and x.case == AMBIENT and "case" not in x.model_fields_set
    }


def _idle_paths(design: Design, idle: list[str], felt: list[str]) -> Diagnostic:
    held = design.held
    ends = list(dict.fromkeys(end for name in idle for end in design.path[name].between))
    free = [x for x in ends if x not in held]
    if not free:
        cause = f"Only held nodes are joined ({_listed(ends)}). Leave out a `temperature`, or the path."
    elif caseless := _caseless(design):
        cause = (
            f'There is no `case` for {_listed(caseless)}, whose heat goes straight to ambient. Add case = "{free[0]}".'
        )
    else:
        hint = _did_you_mean(free[0], felt) or "Check each `case` and `between`."
        cause = f"Nothing leads from a junction to {free[0]}, except through a fixed temperature. {hint}"
    return Diagnostic("path_unused", f"{_listed([f'path.{x}' for x in idle])}: It carries no device's heat. {cause}")


def _bypassed_cooling(design: Design) -> Iterator[Diagnostic]:
    """Other heat keeps the paths busy, but a device that belongs on them goes round them."""
    held = design.held
    mounts = [x for path in design.path.values() for x in path.between if x not in held and x not in design.device]
    names = [name for name, rth in _caseless(design).items() if rth < _JUNCTION_TO_CASE]
    if mounts and names:
        text = (
            f"There is no `case` for {_listed(names)}, so a `thermal` as low as one from junction to case leads "
            f'straight to ambient. Add case = "{mounts[0]}", or case = "ambient" if that is meant.'
        )
        yield Diagnostic("case_missing", text)


def _misplaced_models(design: Design) -> Iterator[Diagnostic]:
    """A model from a data sheet knows where its curve ended."""
    for name, device in design.device.items():
        record = device.thermal.fit if isinstance(device.thermal, Model) else None
        end = record.settings.get("leads_to") if record else None
        if end in ("case", "board") and device.case == AMBIENT and "case" not in device.model_fields_set:
            text = f'Its model ends at the {end}, but nothing cools that. Give a `case`, or case = "ambient".'
            yield Diagnostic("case_missing", text, place=device.group or name)
        elif end == AMBIENT and device.case not in design.held:
            text = f"Its model leads to the ambient already, so {device.case} adds to that. Use one to the case."
            yield Diagnostic("model_to_ambient", text, place=device.group or name)


def _dead_ends(system: ElectrothermalSystem, links: list[tuple[str, str]]) -> set[str]:
    """The nodes that have one neighbour, and neither take in, store nor give off heat."""
    design = system.design
    neighbours = defaultdict(set)
    for a, b in links:
        neighbours[a].add(b)
        neighbours[b].add(a)
    # A mass that only stores heat is of use, but a device's case must pass heat on.
    cases = {x.case for x in design.device.values()} | {x.case for x in design.module.values()}
    storing = {name for name, node in design.node.items() if node.capacitance and name not in cases}
    active = {*system.network.ports, *design.held, *design.sensors, *storing}
    return {node for node, others in neighbours.items() if len(others) == 1 and node not in active}


def _held_nodes(system: ElectrothermalSystem, felt_held: set[str], names: list[str]) -> Iterator[Diagnostic]:
    design = system.design
    for name, node in design.node.items():
        if node.temperature is None:
            continue
        if name not in felt_held:
            hint = _did_you_mean(name, names) or f"The nodes in use are {_listed(names)}."
            text = f"node.{name}: No junction's heat reaches this node, so its `temperature` has no effect. {hint}"
            yield Diagnostic("node_unused", text)
        # A package adds its own capacitance only to a free node, so this one is the user's.
        elif node.capacitance:
            text = f"node.{name}.capacitance has no effect, since the node has a fixed `temperature`. Keep one."
            yield Diagnostic("key_unused", text)
    # Every design must have an ambient, so an idle one is of note only if the user took trouble over it.
    if AMBIENT not in felt_held and (system.boundary[0].waveforms or AMBIENT in design.settings):
        text = f"ambient: All heat ends at {_listed(sorted(felt_held))}, so it has no effect on a steady state."
        yield Diagnostic("node_unused", text)


def _twin_names(names: list[str]) -> Iterator[Diagnostic]:
    spellings = defaultdict(list)
    for name in names:
        spellings[re.sub(r"[\s_]", "", name.casefold())].append(name)
    for twins in spellings.values():
        if len(twins) > 1:
            text = f"The nodes {_listed([repr(x) for x in twins])} are separate. If they are one, spell them alike."
            yield Diagnostic("similar_node_names", text)
