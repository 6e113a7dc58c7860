"""Simulated logs of dies on a shared base, stepped with the matrix exponential of their nodal equations."""

import numpy as np
from scipy.linalg import expm

import spicetherm as st


class Module:
    """Heat capacities, of which the first are the dies, and resistances (a, b, K/W); None is ambient."""

    def __init__(self, dies, capacities, resistances):
        self.dies, self.c = dies, np.array(capacities, float)
        self.g = np.zeros((len(self.c), len(self.c)))
        for a, b, r in resistances:
            across = np.eye(len(self.c))[a] - (0 if b is None else np.eye(len(self.c))[b])
            self.g += np.outer(across, across) / r
        self.rth = np.linalg.inv(self.g)[:dies, :dies]

    def zth(self, time):
        step = np.eye(len(self.c)) - expm(-time * self.g / self.c[:, None])
        return (step @ np.linalg.inv(self.g))[: self.dies, : self.dies]

    def temperatures(self, interval, power, noise, seed):
        keep = expm(-interval * self.g / self.c[:, None])
        push = ((np.eye(len(self.c)) - keep) @ np.linalg.inv(self.g))[:, : self.dies]
        state, rows = np.zeros(len(self.c)), []
        for watts in power:
            rows.append(state)
            state = keep @ state + push @ watts
        return 25 + np.array(rows) + np.random.default_rng(seed).normal(0, noise, (len(power), len(self.c)))

    def log(self, interval, power, noise=0.05, seed=0, skip=0, sensors=None):
        """One log of every power and temperature, less its first `skip` rows."""
        values = self.temperatures(interval, power, noise, seed)[skip:]
        logged = {f"P{k + 1}": power[skip:, k] for k in range(self.dies)}
        time = interval * np.arange(len(values))
        return [
            st.Capture(time, values[:, k], "°C", "log", channel=f"T{k + 1}", logged_power=logged)
            for k in sensors or range(self.dies)
        ]

    def files(self, interval, watts, noise=0.05, seed=0):
        """One file for each die, heated with the profile `watts`, which is not logged."""
        time, captures = interval * np.arange(len(watts)), []
        for die in range(self.dies):
            values = self.temperatures(interval, np.outer(watts, np.eye(self.dies)[die]), noise, [seed, die])
            captures += [
                st.Capture(time, values[:, k], "°C", f"die{die}", channel=f"T{k + 1}") for k in range(self.dies)
            ]
        return captures


TWO = Module(2, [0.01, 0.01, 0.2, 0.2], [(0, 2, 0.5), (1, 3, 0.5), (2, None, 1), (3, None, 1), (2, 3, 2)])
SIX = Module(
    6,
    [0.010, 0.004, 0.016, 0.006, 0.022, 0.008, 0.15, 0.08, 0.2, 0.1, 0.3, 0.12, 1.5],
    [(k, k + 6, r) for k, r in enumerate([0.5, 1.1, 0.35, 0.8, 0.25, 0.65])]
    + [(k + 6, 12, r) for k, r in enumerate([0.7, 1.2, 0.5, 1.0, 0.4, 0.9])]
    + [(k + 6, k + 7, r) for k, r in enumerate([1.5, 2.5, 2.0, 3.0, 1.8])]
    + [(12, None, 0.2)],
)


def random_power(dies, rows, hold, seed=0):
    """Each die at 0 or 20 W, changing at random every `hold` rows, after a rest."""
    levels = 20.0 * np.random.default_rng(seed).integers(0, 2, (rows // hold, dies))
    levels[0] = 0
    return np.repeat(levels, hold, axis=0)
