"""The state that a design settles in."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from spicetherm.analysis.settle import Resistances, Settled, Undefined, settle
from spicetherm.analysis.system import System
from spicetherm.arrays import Array
from spicetherm.design.expression import Signals
from spicetherm.errors import InputError


class Verdict(StrEnum):
    """What happens when a design is switched on from ambient."""

    STABLE = "stable"
    OVERHEATS = "overheats"
    RUNAWAY = "runaway"


@dataclass(frozen=True, eq=False)
class State:
    """Each port's mean and highest temperature and its mean watts, and by how many K `tj_max` is exceeded."""

    mean: Array
    peak: Array
    watts: Array
    excess: float
    settled: Settled


def verdict_of(state: State | None) -> Verdict:
    """The verdict on a state; None stands for runaway."""
    return Verdict.RUNAWAY if state is None else Verdict.OVERHEATS if state.excess > 0 else Verdict.STABLE


def excess(system: System, peak: Array) -> float:
    """How far the worst device is above its `tj_max`, in K."""
    return float(np.max(peak[: len(system.tj_max)] - system.tj_max))


def unpowered(system: System) -> Array:
    """The ports' temperatures in the linear network, without any heat."""
    return system.wiring.per_degree[system.wiring.rows] @ system.held_at({})


def lowest(system: System, signals: Signals, shape: tuple[int, ...] = ()) -> Settled | None:
    """A state below any other, where a heat sink's curve may put the unpowered one below the linear network's."""
    if system.relief is None:
        return None
    return Settled(np.full((*shape, len(system.feedback)), system.held_at(signals).min()))


def undefined(system: System, error: Undefined) -> InputError:
    """The same error with the name of its port."""
    return InputError(
        f"The loss of {system.wiring.ports[error.port]} has no value at {error.temperature:.5g} °C, which it "
        "reaches. Make its formula hold there, for example with max(..., 0) under a root."
    )


def steady_state(system: System, below: State | None = None) -> State | None:
    """The state reached from ambient under constant conditions, or None for runaway."""
    try:
        response, start = Resistances(system.resistance), below.settled if below else lowest(system, {})
        settled = settle(response, unpowered(system), lambda temperature: system.net(temperature, {}), start)
    except Undefined as error:
        raise undefined(system, error) from None
    if settled is None:
        return None
    temperature = settled.temperature
    return State(temperature, temperature, system.net(temperature, {})[0], excess(system, temperature), settled)


def leading_mode(resistance: Array, slope: Array) -> tuple[float, Array]:
    """The loop gain, which is the largest eigenvalue of Z diag(dP/dT), and the temperatures of its mode."""
    values, vectors = np.linalg.eigh(resistance)
    root = vectors * np.sqrt(np.maximum(values, 0))
    gains, modes = np.linalg.eigh(root.T @ (slope[:, None] * root))
    return float(gains[-1]), np.abs(root @ modes[:, -1])


def by_device(system: System, values: Array) -> Mapping[str, float]:
    """The devices' entries of an array over the ports."""
    return {name: float(value) for name, value in zip(system.design.device, values, strict=False)}


def node_temperatures(system: System, state: State | None) -> dict[str, float | None]:
    """The mean temperature of every named node; in runaway, None."""
    if state is None:
        return dict.fromkeys(system.design.nodes)
    return {**system.nodes(state.watts, system.held_at({x: x.mean for x in system.waveforms}))}


def cold_start(system: System, signals: Signals | None = None) -> dict[str, float]:
    """Every free node's temperature before the power is switched on."""
    free = system.wiring.per_degree @ system.held_at(signals or {})
    return {node: float(f"{free[row]:.12g}") for node, row in system.wiring.graph.index.items()}
