"""Any linear thermal network, and its modes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spicetherm.core.arrays import Array
from spicetherm.core.errors import InputError
from spicetherm.core.terms import command
from spicetherm.networks.rc import Cauer

MAX_NODES = 5000
_ROUNDING = 1e-13  # of the largest singular value; a smaller one is a node without capacitance
_NEGLIGIBLE = 1e-15  # of the diagonal of a nodal matrix; a smaller entry is rounding
GROUND = ""  # what heat capacities refer to; no node that a user names can be called this


@dataclass(frozen=True)
class Branch:
    """A resistance in K/W or a capacitance in J/K between two nodes."""

    a: str
    b: str
    value: float

    @property
    def weights(self) -> tuple[tuple[str, float], ...]:
        """The share of each node's temperature in the drop across it."""
        return tuple(x for x in ((self.a, 1.0), (self.b, -1.0)) if x[0] != GROUND)


@dataclass(frozen=True)
class SharedCapacity:
    """A capacitance in J/K across a weighted sum of temperatures. It draws heat from the nodes by the same weights."""

    weights: tuple[tuple[str, float], ...]
    value: float


def _pairs(nodes: Sequence[str], matrix: Array) -> list[Branch]:
    """The branches between two nodes that add up to a symmetric nodal matrix whose rows sum to zero."""
    root = np.sqrt(np.abs(matrix.diagonal()))
    pairs = np.argwhere(np.triu(np.abs(matrix) > _NEGLIGIBLE * np.outer(root, root), 1))
    return [Branch(nodes[i], nodes[j], -float(matrix[i, j])) for i, j in pairs]


def two_terminal(nodes: Sequence[str], conductance: Array) -> list[Branch]:
    """The resistors that have this nodal matrix. Some may be negative, though together they are passive."""
    return [Branch(x.a, x.b, 1 / x.value) for x in _pairs(nodes, conductance)]


@dataclass(frozen=True, eq=False)
class Modes:
    """Z(s) = shape @ diag(1 / (1 + s tau)) @ shape.T. A node without capacitance gives a mode with tau = 0."""

    tau: Array
    shape: Array


def ladder_branches(ladder: Cauer, start: str, end: str, label: str) -> tuple[list[Branch], list[Branch]]:
    """The resistors and capacitors of a ladder from `start` to `end`, its inner nodes named after `label`."""
    nodes = [start, *(f"{label}{k}" for k in range(1, len(ladder))), end]
    resistors = [Branch(nodes[k], nodes[k + 1], float(r)) for k, r in enumerate(ladder.r)]
    return resistors, [Branch(nodes[k], GROUND, float(c)) for k, c in enumerate(ladder.c)]


@dataclass(frozen=True)
class Branched:
    """A network with side branches, such as a bond wire's. Its nodes are numbered from the junction, 0, to the case.

    A ladder can match its impedance while the case temperature is fixed, but not the heat flow into the case.
    """

    resistors: tuple[tuple[int, int, float], ...]
    capacitances: tuple[float, ...]  # to ground, of each node but the case

    def scaled(self, factor: float) -> Branched:
        """The network with every resistance multiplied."""
        return Branched(tuple((a, b, r * factor) for a, b, r in self.resistors), self.capacitances)

    def branches(self, start: str, end: str, label: str) -> tuple[list[Branch], list[Branch]]:
        """As `ladder_branches`."""
        nodes = [start, *(f"{label}{k}" for k in range(1, len(self.capacitances))), end]
        resistors = [Branch(nodes[a], nodes[b], r) for a, b, r in self.resistors]
        return resistors, [Branch(nodes[k], GROUND, c) for k, c in enumerate(self.capacitances) if c]


def reachable(starts: Iterable[str], links: Iterable[tuple[str, str]]) -> set[str]:
    """Every node that a chain of links joins to one of `starts`."""
    neighbours: dict[str, list[str]] = {}
    for a, b in links:
        neighbours.setdefault(a, []).append(b)
        neighbours.setdefault(b, []).append(a)
    found = set(starts)
    pending = list(found)
    while pending:
        fresh = set(neighbours.get(pending.pop(), ())) - found
        found |= fresh
        pending += fresh
    return found


@dataclass(frozen=True, eq=False)
class Graph:
    """Resistors and capacitors between named nodes. Those in `boundary` have a fixed temperature."""

    resistors: tuple[Branch, ...]
    capacitors: tuple[Branch | SharedCapacity, ...]
    boundary: tuple[str, ...]

    @cached_property
    def index(self) -> Mapping[str, int]:
        """The row of each free node."""
        named = dict.fromkeys(node for x in (*self.resistors, *self.capacitors) for node, _ in x.weights)
        free = [node for node in named if node not in self.boundary]
        if len(free) > MAX_NODES:
            raise InputError(
                f"The network has {len(free)} nodes; the limit is {MAX_NODES}. "
                f"Reduce its models to fewer stages with {command('convert')}.",
                kind="too_large",
            )
        return {node: row for row, node in enumerate(free)}

    @cached_property
    def storing(self) -> frozenset[str]:
        """The nodes that have a heat capacity, or a share in one."""
        return frozenset(node for x in self.capacitors for node, _ in x.weights)

    @cached_property
    def plain_capacitors(self) -> tuple[Branch, ...]:
        """The capacitors as a netlist needs them, each between two nodes. Shared ones give some negative values."""
        shared = [x for x in self.capacitors if isinstance(x, SharedCapacity)]
        nodes = dict.fromkeys([*(node for x in shared for node, _ in x.weights), GROUND])
        rows = {node: k for k, node in enumerate(nodes)}
        matrix = np.zeros((len(nodes), len(nodes)))
        for capacity in shared:
            own = [rows[node] for node, _ in capacity.weights]
            weights = [x for _, x in capacity.weights]
            own = [*own, rows[GROUND]]
            weights = [*weights, -sum(weights)]
            matrix[np.ix_(own, own)] += capacity.value * np.outer(weights, weights)
        return (*(x for x in self.capacitors if isinstance(x, Branch)), *_pairs(list(nodes), matrix))

    @cached_property
    def incidence(self) -> Array:
        """The weight of each free node (rows) in each capacitor (columns)."""
        weights = np.zeros((len(self.index), len(self.capacitors)))
        for column, branch in enumerate(self.capacitors):
            for node, weight in branch.weights:
                if node in self.index:
                    weights[self.index[node], column] += weight
        return weights

    @cached_property
    def _conductance(self) -> Array:
        """The nodal conductance matrix, with the boundary nodes after the free ones, and ground last."""
        rows = {**self.index, **{node: len(self.index) + k for k, node in enumerate((*self.boundary, GROUND))}}
        matrix = np.zeros((len(rows), len(rows)))
        a = np.array([rows[x.a] for x in self.resistors])
        b = np.array([rows[x.b] for x in self.resistors])
        g = 1 / np.array([x.value for x in self.resistors])
        for first, second, sign in ((a, a, 1), (b, b, 1), (a, b, -1), (b, a, -1)):
            np.add.at(matrix, (first, second), sign * g)
        return matrix

    @cached_property
    def _factor(self) -> Array:
        free = len(self.index)
        try:
            return np.asarray(np.linalg.cholesky(self._conductance[:free, :free]), dtype=float)
        except np.linalg.LinAlgError:
            raise InputError(
                "The resistances span too many decades to be solved. Leave out the negligible ones.", kind="no_answer"
            ) from None

    @property
    def boundary_coupling(self) -> Array:
        """The watts into each free node (rows) per °C of each boundary node (columns)."""
        free = len(self.index)
        return -self._conductance[:free, free:-1]

    def injection(self, nodes: Iterable[str]) -> Array:
        """One column for each of `nodes`, with 1 W into it."""
        rows = [self.index[node] for node in nodes]
        columns = np.zeros((len(self.index), len(rows)))
        columns[rows, range(len(rows))] = 1
        return columns

    def steady(self, watts: Array) -> Array:
        """The steady temperature of each free node for each column of `watts`, with the boundary nodes at zero."""
        from scipy.linalg import cho_solve

        return np.asarray(cho_solve((self._factor, True), watts, check_finite=False))

    @cached_property
    def slowest(self) -> float:
        """A time that no time constant exceeds. In a plain RC network, it is the largest Elmore delay."""
        capacity = np.zeros(len(self.index))
        is_plain = all(x.value > 0 for x in self.resistors)
        for branch in self.capacitors:
            if isinstance(branch, SharedCapacity) or not is_plain:
                return float(self.modes.tau.max())
            capacity[self.index[branch.a]] += branch.value
        return float(self.steady(capacity).max())

    @cached_property
    def modes(self) -> Modes:
        """From the SVD of a factor, which loses half as many digits to stiffness as the product would."""
        from scipy.linalg import solve_triangular, svd

        storage = np.zeros((len(self.index), max(len(self.capacitors), 1)))
        storage[:, : len(self.capacitors)] = self.incidence * np.sqrt([x.value for x in self.capacitors])
        left, singular, _ = svd(solve_triangular(self._factor, storage, lower=True))
        tau = np.zeros(len(self.index))
        tau[: len(singular)] = np.where(singular > _ROUNDING * singular[0], singular**2, 0)
        return Modes(tau, solve_triangular(self._factor.T, left))
