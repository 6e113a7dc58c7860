"""Data sheets drawn in the styles that makers use. The PDF is written out here, with no library."""

from dataclasses import dataclass

import numpy as np

R = np.array([0.04, 0.16, 0.35, 0.25])
TAU = np.array([3e-5, 6e-4, 6e-3, 5e-2])
RTH = 0.8


def true_zth(time):
    return -np.expm1(-np.outer(time, 1 / TAU)) @ R


def pdf(*pages, trailer="", page_keys=""):
    """A file with one page for each content stream. Each has the fonts /F and /S, and a form /Inner of its own."""
    objects = ["<< /Type /Catalog /Pages 2 0 R >>", ""]
    objects += [f"<< /Type /Font /Subtype /Type1 /BaseFont /{x} >>" for x in ("Helvetica", "Symbol")]
    kids = []
    for page in pages:
        content, form = page if isinstance(page, tuple) else (page, "")
        first = len(objects) + 1
        fonts = "/Font << /F 3 0 R /S 4 0 R >>"
        keys = f"/Resources << {fonts} /XObject << /Inner {first + 2} 0 R >> >> /Contents {first + 1} 0 R {page_keys}"
        objects.append(f"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 600 800] {keys} >>")
        objects.append(f"<< /Length {len(content)} >>\nstream\n{content}\nendstream")
        keys = f"/Subtype /Form /BBox [0 0 600 800] /Matrix [2 0 0 2 0 0] /Resources << {fonts} >>"
        objects.append(f"<< {keys} /Length {len(form)} >>\nstream\n{form}\nendstream")
        kids.append(f"{first} 0 R")
    objects[1] = f"<< /Type /Pages /Kids [{' '.join(kids)}] /Count {len(kids)} >>"
    body = "%PDF-1.4\n"
    places = ""
    for number, item in enumerate(objects, 1):
        places += f"{len(body):010} 00000 n \n"
        body += f"{number} 0 obj\n{item}\nendobj\n"
    size = len(objects) + 1
    table = f"xref\n0 {size}\n0000000000 65535 f \n{places}"
    return f"{body}{table}trailer\n<< /Size {size} /Root 1 0 R {trailer} >>\nstartxref\n{len(body)}\n%%EOF".encode()


def text(x, y, words, size=7, upright=False):
    turn = "0 1 -1 0" if upright else "1 0 0 1"
    return f"BT /F {size} Tf {turn} {x:.2f} {y:.2f} Tm ({words}) Tj ET\n"


def path(points, paint="S"):
    return " ".join(f"{x:.3f} {y:.3f} {'l' if k else 'm'}" for k, (x, y) in enumerate(points)) + f" {paint}\n"


def picture(left, bottom, width, height):
    return f"q {width} 0 0 {height} {left} {bottom} cm BI /W 1 /H 1 /BPC 8 /CS /G /F /AHx ID 40> EI Q\n"


def table(*rows, head=("Parameter", "Symbol", "Typ.", "Max.", "Unit")):
    rows = rows or [("Thermal resistance, junction to case", "RthJC", "0.6", "0.8", "K/W")]
    return "".join(
        text(x, 760 - 14 * k, cell, 8)
        for k, row in enumerate([head, *rows])
        for x, cell in zip((60, 280, 350, 410, 470), row, strict=True)
    )


@dataclass
class Graph:
    """A family of Zth curves. `factor` turns K/W into what its axis shows."""

    caption: str = "Figure 5. Transient thermal impedance, junction to case"
    y_title: str = "ZthJC (K/W)"
    x_title: str = "Pulse width (s)"
    factor: float = 1.0
    time_factor: float = 1.0
    times: tuple = (1e-5, 1.0)
    heights: tuple = (1e-3, 2.0)
    duties: tuple = (0, 0.01, 0.05, 0.2, 0.5)
    labels: str = "plain"
    label_shift: float = 0.0
    grid: str = "lines"
    curves: str = "lines"
    bottom: float = 430.0
    left: float = 120.0
    width: float = 320.0
    height: float = 200.0

    def x(self, time):
        return self.left + self.width * np.log(time / self.times[0]) / np.log(self.times[1] / self.times[0])

    def y(self, value):
        low, high = self.heights
        return self.bottom + self.height * (np.log(value / low) / np.log(high / low) if low else value / high)

    def __str__(self):
        titles = text(self.left + 110, self.bottom - 24, self.x_title)
        titles += text(self.left - 40, self.bottom + 50, self.y_title, upright=True)
        titles += text(self.left + 20, self.bottom - 44, self.caption, 8)
        clip = f"q {self.left} {self.bottom} {self.width} {self.height} re W n 1 w\n"
        return titles + self._grid() + self._labels() + clip + "".join(map(self._curve, self.duties)) + "Q\n"

    def _ticks(self, ends, mantissas):
        if not ends[0]:
            return np.linspace(0, ends[1], 6)
        every = np.outer(10.0 ** np.arange(-9, 6), mantissas).ravel()
        return every[(every > ends[0] * 0.999) & (every < ends[1] * 1.001)]

    def _grid(self):
        right, top = self.left + self.width, self.bottom + self.height
        mantissas = np.linspace(1, 10, 10)[:-1] if self.grid != "uneven" else 10 ** np.array([0, 0.14, 0.39, 0.54])
        lines = [((x, self.bottom), (x, top)) for x in self.x(self._ticks(self.times, mantissas))]
        lines += [((self.left, y), (right, y)) for y in self.y(self._ticks(self.heights, mantissas))]
        drawn = "0.3 w\n"
        for (a, b), (c, d) in lines:
            if self.grid == "pictures":
                drawn += picture(a - 0.15, b - 0.15, c - a + 0.3, d - b + 0.3)
            elif self.grid == "filled":
                drawn += f"{a - 0.15} {b - 0.15} {c - a + 0.3} {d - b + 0.3} re f\n"
            elif self.grid == "dotted":
                drawn += "".join(map(path, np.linspace((a, b), (c, d), 120).reshape(-1, 2, 2)))
            else:
                drawn += path([(a, b), (c, d)])
        return drawn

    def _labels(self):
        across = [
            (self.x(t) - 6 + self.label_shift, self.bottom - 11, t * self.time_factor)
            for t in self._ticks(self.times, [1])
        ]
        up = [(self.left - 27, self.y(z) - 2, z) for z in self._ticks(self.heights, [1])]
        return "" if self.labels == "outlined" else "".join(self._label(*x) for x in across + up)

    def _label(self, x, y, value):
        power = round(np.log10(value or 1))
        if self.labels == "raised":
            return text(x, y, "10") + text(x + 8, y + 3, str(power), 5)
        plain = np.format_float_positional(round(value, 9), trim="-")
        prefixed = f"{10 ** (power % 3)}{['u', 'm', '', 'k'][power // 3 + 2]}"
        forms = {"plain": plain, "comma": plain.replace(".", ","), "exponent": f"1E{power:+04}", "prefix": prefixed}
        return text(x, y, forms[self.labels])

    def _curve(self, duty):
        time = np.geomspace(self.times[0] / 3, self.times[1] * 3, 121)  # the clip hides the ends
        points = np.column_stack([self.x(time), self.y(self.factor * (duty * RTH + (1 - duty) * true_zth(time)))])
        if self.curves == "pieces":
            return "".join(path(points[k : k + 2]) for k in range(len(points) - 1))
        if self.curves == "outlines":
            return path(np.vstack([np.add(points, [0, 0.4]), np.add(points[::-1], [0, -0.4])]), "f")
        if self.curves == "bezier":
            thirds = [" ".join(f"{x:.3f}" for x in row) + " c" for row in points[1:].reshape(-1, 6)]
            return f"{points[0, 0]:.3f} {points[0, 1]:.3f} m {' '.join(thirds)} S\n"
        if self.curves == "picture":
            return picture(self.left, self.bottom, self.width, self.height)
        return path(points)
