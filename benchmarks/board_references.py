"""Makers' published θJA against typed boards in still air. Pads and powers that they don't state are assumed.

python -m benchmarks.board_references
"""

import spicetherm as st


def board(size, thickness, copper, pad, area=0, vias=0, **keys):
    """Lengths are in mm, and copper in µm."""
    pad = {"size": [x * 1e-3 for x in pad], "area": area * 1e-6, "vias": vias}
    sizes = {"size": [x * 1e-3 for x in size], "thickness": thickness * 1e-3, "copper": [x * 1e-6 for x in copper]}
    return {**sizes, "pad": {"tab": pad}, **keys}


def design(pcb, watts=1.0, thermal=None, ambient=25, **tables):
    device = {"tj_max": 150, "loss": {"power": watts}}
    devices = {"U1": device | {"thermal": thermal, "case": "tab"}} if thermal else {"tab": device}
    return st.read_design({"ambient": ambient, "device": devices, "board": {"pcb": pcb}, **tables})


def theta(pcb, watts=1.0, thermal=None):
    [device] = st.check(design(pcb, watts, thermal), spice=False, margins=False).devices.values()
    return (device.tj - 25) / watts


JEDEC = (76.2, 114.3)
PLANES = {"pour": [0, 0.63, 0.63, 0], "spacing": [0.3e-3, 0.9e-3, 0.3e-3]}  # 74.2 mm square, spread over the board
# The part, its board for an area, its watts and K/W to the pad, and the published K/W at each area in mm².
PUBLISHED = [
    ("Infineon SOT223", lambda x: board((80, 80), 1.5, [35], (3.5, 1.4), x), 0.5, 16.5, {0: 164.3, 300: 81.2, 600: 68}),
    (
        "TI TL1963A-Q1",
        lambda x: board((50, 50), 1.6, [35, 35], (10, 8), x, pour=[0, 1]),
        3,
        1,
        {125: 33, 1000: 25, 2500: 23},
    ),
    ("Infineon TLE42694E", lambda x: board(JEDEC, 1.5, [70], (2.65, 3), x), 1, 10, {0: 145, 300: 63, 600: 53}),
    ("The same with planes", lambda x: board(JEDEC, 1.5, [70, 35, 35, 70], (2.65, 3), x, 4, **PLANES), 1, 10, {0: 47}),
    ("ST VND1NV04", lambda x: board((58, 58), 2, [35], (3.5, 1.4), x), 1, 6.9, {200: 76}),
    ("ST VND7NV04", lambda x: board((58, 58), 2, [35], (5.5, 5.5), x), 1, 1.65, {0: 79.65, 600: 42.65}),
    ("TI LM317-N", lambda x: board(JEDEC, 1.6, [35], (5.5, 5.5), x), 1.5, 3, {43: 87, 194: 60, 342: 54, 645: 47}),
]


def main():
    for name, pcb, watts, thermal, published in PUBLISHED:
        for area, expected in published.items():
            found = theta(pcb(area), watts, thermal)
            print(f"{name} on {area} mm²: {found:.1f} K/W against {expected:g}, {found / expected - 1:+.0%}")


if __name__ == "__main__":
    main()
