"""What was solved for each of a converter's devices, as it is reported: one entry for each group of like ones."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from spicetherm.design.groups import Groups
from spicetherm.design.system import ElectrothermalSystem
from spicetherm.solvers.transient import DeviceHistory, History
from spicetherm.studies.device_summary import DeviceState
from spicetherm.studies.plot_data import BalanceCurves, Curves


def grouped_devices(system: ElectrothermalSystem, devices: Mapping[str, DeviceState]) -> dict[str, DeviceState]:
    """The state of the hottest device of each group."""
    groups = Groups(system.design)
    return {
        group: max((devices[x] for x in members), key=lambda x: x.tj or x.losses_at or 0.0)
        for group, members in groups.members.items()
    }


def grouped_curves(system: ElectrothermalSystem, curves: Callable[[], Curves]) -> Curves:
    """The curves of a check, with those of the hottest device of each group."""
    groups, found = Groups(system.design), curves()
    if isinstance(found, BalanceCurves):
        return replace(found, device=groups.name(found.device))
    columns = groups.columns(groups.worst(found.tj.max(axis=0)))
    return replace(found, tj=found.tj[:, columns], power=None if found.power is None else found.power[:, columns])


def grouped_history(system: ElectrothermalSystem, history: History) -> History:
    """A run with a column for each group, in the order of `devices`: Tj and the loss of the device that gets hottest.

    The peak, the final temperature and the time to `tj_max` are the worst of any device of the group.
    """
    groups = Groups(system.design)
    if list(groups.members) == list(history.devices):
        return history
    worst = groups.worst(x.peak for x in history.devices.values())
    return replace(
        history,
        tj=history.tj[:, groups.columns(worst)],
        tj_trough=None if history.tj_trough is None else history.tj_trough[:, groups.columns(worst)],
        power=history.power[:, groups.columns(worst)],
        devices={k: _worst_history([history.devices[x] for x in names]) for k, names in groups.members.items()},
        nodes=groups.nodes(history.nodes, worst),
        node_traces=groups.nodes(history.node_traces, worst),
    )


def _worst_history(members: list[DeviceHistory]) -> DeviceHistory:
    return replace(
        max(members, key=lambda x: x.peak),
        final=max(x.final for x in members),
        time_to_tj_max=min((x.time_to_tj_max for x in members if x.time_to_tj_max is not None), default=None),
    )
