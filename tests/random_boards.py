"""Seeded random boards, and their fate by an integration in time that shares no code with the product.

A board has one to four devices on a sink. A loss is a straight line, times a hump or a dip, times a shutdown, plus
leakage. Boards are rows of one record array, so that thousands are integrated at once.
"""

import numpy as np

DEVICES, TJ_MAX, CUTOFF = 4, 175.0, 1000.0
PERIOD, STEPS = 0.01, 20  # of a pulsed board; its edges fall on the steps
_EACH = [
    "watts",
    "tilt",
    "hump",
    "hump_at",
    "hump_width",
    "cut",
    "cut_at",
    "cut_width",
    "tabled",
    "leak",
    "leak_scale",
    "duty",
    "delay",
    "rth",
    "tau",
]
_BOARD = np.dtype(
    [(x, float, DEVICES) for x in _EACH] + [(x, float) for x in ["ambient", "sink", "link", "leads", "factor"]]
)


def draw(rng, count, pulsed):
    """Boards. A device that is absent has no loss."""
    boards, shape = np.zeros(count, _BOARD), (count, DEVICES)

    def log(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), shape))

    def some(share):
        return rng.random(shape) < share

    present = np.arange(DEVICES) <= rng.integers(DEVICES, size=(count, 1))
    fields = {
        "watts": log(1, 12) * present,
        "tilt": rng.uniform(-0.006, 0.012, shape),
        "hump": np.where(some(0.5), -rng.uniform(0.3, 1, shape), log(0.3, 2 if pulsed else 100)) * some(0.6),
        "hump_at": rng.uniform(10, 130, shape),
        "hump_width": log(10, 30) if pulsed else log(0.01, 20),
        "cut": np.minimum(rng.uniform(0.3, 1.4, shape), 1) * some(0.5),
        "cut_at": rng.uniform(30, 150, shape),
        "cut_width": log(15, 40) if pulsed else log(1e-4, 20),
        "tabled": some(0.5),
        "leak": log(1e-3, 0.2) * present,
        "leak_scale": log(15, 50),
        "duty": np.where(pulsed, rng.integers(2, 8, shape) / 10, 1),
        "delay": rng.integers(3, size=shape) / 10 * pulsed,
        "rth": log(0.5, 5),
        "tau": log(0.7, 2) * PERIOD,
        "ambient": rng.choice([-40, 0, 25, 60, 85], count),
        "sink": rng.uniform(0.2, 1.5, count),
        "link": rng.uniform(0.1, 1, count) * (rng.random(count) < 0.5) * present[:, 1],  # W/K between two junctions
        "leads": rng.uniform(0.02, 0.1, count) * (rng.random(count) < 0.3),  # W/K from the first to ambient
        "factor": 10 ** rng.uniform(-0.5, 1, count),
    }
    for name, values in fields.items():
        boards[name] = values
    return boards


def _network(boards):
    """The conductance matrix and the heat capacities of the junctions and, last, the sink."""
    g, present = np.zeros((len(boards), DEVICES + 1, DEVICES + 1)), boards["watts"] > 0
    branches = [(k, -1, present[:, k] / boards["rth"][:, k]) for k in range(DEVICES)] + [(0, 1, boards["link"])]
    for a, b, conductance in branches:
        g[:, [a, b, a, b], [a, b, b, a]] += np.outer(conductance, [1, 1, -1, -1])
    g[:, range(DEVICES), range(DEVICES)] += ~present
    g[:, 0, 0] += boards["leads"]
    g[:, -1, -1] += 1 / boards["sink"]
    g /= boards["factor"][:, None, None]
    return g, g.diagonal(0, 1, 2) * np.column_stack([boards["tau"], np.full(len(boards), PERIOD)])


def _heat(boards, rise, on=1.0):
    """The watts into each node, by its rise above ambient."""
    x, watts = rise[:, :DEVICES], np.zeros_like(rise)
    u = (x - boards["cut_at"]) / boards["cut_width"]
    ramp = u.clip(0, 1)  # a table's curve between two level stretches is this cubic
    off = np.where(boards["tabled"], ramp * ramp * (3 - 2 * ramp), (1 + np.tanh(u / 2)) / 2)
    hump = 1 + boards["hump"] * np.exp(-np.minimum(((x - boards["hump_at"]) / boards["hump_width"]) ** 2, 100))
    load = on * boards["watts"] * (1 + boards["tilt"] * x) * hump * (1 - boards["cut"] * off)
    watts[:, :DEVICES] = np.maximum(load + boards["leak"] * np.exp(np.minimum(x / boards["leak_scale"], 100)), 0)
    return watts


def _stride(boards, x):
    """How far a junction may move in a step: a small part of the way to its hump or its shutdown, or across it."""
    hump, cut = (np.abs(x - boards[f"{k}_at"]) / 3 + boards[f"{k}_width"] / 6 for k in ("hump", "cut"))
    return np.minimum(np.where(boards["hump"], hump, 100), np.where(boards["cut"], cut, 100))


def settle(boards):
    """The junctions' final °C under constant load, by linearly implicit Euler steps; infinite in runaway."""
    final, index, (g, c) = np.full((len(boards), DEVICES), np.nan), np.arange(len(boards)), _network(boards)
    rise, dt, eye = np.zeros_like(c), np.full(len(boards), PERIOD / 10), np.eye(DEVICES + 1)
    for _ in range(5000):
        watts = _heat(boards, rise)
        slope, net = (_heat(boards, rise + 1e-7) - watts) / 1e-7, watts - np.einsum("nij,nj->ni", g, rise)
        matrix = g + eye * (c / dt[:, None] - slope)[:, None]
        step, probe = np.linalg.solve(matrix, np.stack([net, c], axis=-1)).transpose(2, 0, 1)
        size, own = np.abs(step).max(axis=1), g.diagonal(0, 1, 2) + np.abs(slope) + c / dt[:, None]
        error = (np.abs(_heat(boards, rise + step) - watts - slope * step) / own).max(axis=1)
        good = (np.abs(step[:, :DEVICES]) <= _stride(boards, rise[:, :DEVICES])).all(axis=1)
        good &= (error <= 0.1 * size + 1e-9) & (probe > 0).all(axis=1)  # too long a step turns growth into decay
        rise, dt = rise + step * good[:, None], dt * np.where(good, 2, 0.3)
        tj = rise[:, :DEVICES] + boards["ambient"][:, None]
        gone = (tj.max(axis=1) > CUTOFF) | (watts.max(axis=1) > 1e5)
        ended = gone | (good & (size < 1e-7) & (dt > 1e4 * PERIOD))
        final[index[ended]] = np.where(gone[:, None], np.inf, tj)[ended]
        boards, index, g, c, rise, dt = (x[~ended] for x in (boards, index, g, c, rise, dt))
        if not len(boards):
            break
    return final


def cycle(boards, periods=2000):
    """The junctions' peak °C once the pulses repeat, by Runge-Kutta steps; infinite in runaway."""
    final, index, (g, c) = np.full((len(boards), DEVICES), np.nan), np.arange(len(boards)), _network(boards)
    rise, dt = np.zeros_like(c), PERIOD / STEPS

    def rate(x, on):
        return (_heat(boards, x, on) - np.einsum("nij,nj->ni", g, x)) / c

    for _ in range(periods):
        before = peak = rise
        for phase in (np.arange(STEPS) + 0.5) / STEPS:
            on = (phase - boards["delay"]) % 1 < boards["duty"]
            k1 = rate(rise, on)
            k2 = rate(rise + dt / 2 * k1, on)
            k3 = rate(rise + dt / 2 * k2, on)
            rise = (rise + dt / 6 * (k1 + 2 * k2 + 2 * k3 + rate(rise + dt * k3, on))).clip(0, 2 * CUTOFF)
            peak = np.maximum(peak, rise)
        tj = peak[:, :DEVICES] + boards["ambient"][:, None]
        gone = tj.max(axis=1) > CUTOFF
        final[index] = np.where(gone[:, None], np.inf, tj)
        going = ~gone & (np.abs(rise - before).max(axis=1) > 1e-4)
        boards, index, g, c, rise = (x[going] for x in (boards, index, g, c, rise))
        if not len(boards):
            break
    return final


def sample(seed, count, pulsed=False, halvings=None):
    """`count` boards, their peak temperatures, and which were put next to a border.

    Half are drawn freely. The others come in pairs, on either side of the factor on all resistances at which
    a board passes `tj_max` or runs away: by 0.01% to 1%, or by 2% to 5% if pulsed. Fewer `halvings` find it roughly.
    """
    rng = np.random.default_rng([seed, pulsed])
    free, base = draw(rng, count // 2, pulsed), draw(rng, count // 4, pulsed)
    limit, least, most = rng.choice([TJ_MAX, CUTOFF], len(base)), 0.05, 50.0
    low, high = np.full(len(base), least), np.full(len(base), most)
    for _ in range(halvings or (9 if pulsed else 18)):
        base["factor"] = middle = np.sqrt(low * high)
        hot = (cycle(base, 100) if pulsed else settle(base)).max(axis=1) > limit
        low, high = np.where(hot, low, middle), np.where(hot, middle, high)
    distance = rng.uniform(0.02, 0.05, len(base)) if pulsed else 10 ** rng.uniform(-4, -2, len(base))
    boards = np.concatenate([free, base, base])
    boards["factor"][len(free) :] = (np.sqrt(low * high) * [1 - distance, 1 + distance]).ravel()
    near = np.append(np.zeros(len(free), bool), np.tile((low > least) & (high < most), 2))
    return boards, cycle(boards) if pulsed else settle(boards), near


def _loss(p, ambient):
    start, x = ambient + p["cut_at"], f"(T - ({ambient}))"
    off = {"formula": f"1 - {p['cut']} / (1 + exp(min(({start} - T) / {p['cut_width']}, 300)))"}
    if p["tabled"]:
        places = [start - 50, start, start + p["cut_width"], start + 50]
        off = {"table": list(map(list, zip(places, [1, 1, 1 - p["cut"], 1 - p["cut"]], strict=True)))}
    hump = f"1 + {p['hump']} * exp(-(({x} - {p['hump_at']}) / {p['hump_width']}) ** 2)"
    pulse = {"high": p["watts"], "width": p["duty"] * PERIOD, "period": PERIOD, "delay": p["delay"] * PERIOD}
    leak = [[ambient, p["leak"]], [ambient + p["leak_scale"], p["leak"] * np.e]]
    return {
        "forward": {
            "current": p["watts"] if p["duty"] == 1 else {"pulse": pulse},
            "voltage": {"formula": f"(1 + {p['tilt']} * {x}) * ({hump})"},
            "duty": off if p["cut"] else 1,
        },
        "leakage": {"voltage": 1, "current": {"exponential": leak}},
    }


def tables(board):
    """A board as the tables of a design file."""
    capacity = _network(board[None])[1][0].tolist()
    ambient, sink, link, leads, factor = (float(board[x]) for x in ("ambient", "sink", "link", "leads", "factor"))
    devices = {}
    for k in np.flatnonzero(board["watts"]):
        p = {name: float(board[name][k]) for name in _EACH}
        thermal = {"cauer": {"r": [p["rth"] * factor], "c": [capacity[k]]}}
        devices[f"Q{k}"] = {"thermal": thermal, "case": "sink", "tj_max": TJ_MAX, "loss": _loss(p, ambient)}
    joins = {"sink": ("sink", "ambient", 1 / sink), "link": ("Q0", "Q1", link), "leads": ("Q0", "ambient", leads)}
    paths = {name: {"between": [a, b], "thermal": factor / g} for name, (a, b, g) in joins.items() if g}
    return {"ambient": ambient, "device": devices, "path": paths, "node": {"sink": {"capacitance": capacity[-1]}}}
