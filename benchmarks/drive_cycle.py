"""A simulated half hour of driving in rows of one second: the whole `simulate` command, in CPU seconds.

With the folder of reference data as its argument, it is also run with a vendor's PLECS tables.
"""

import resource
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import bound, command

EXAMPLE = Path(__file__).parents[1] / "netlists" / "drive_cycle.toml"


def write_profile(path):
    """Ten trips from standstill to standstill. Every moving row has values of its own."""
    random, time = np.random.default_rng(1), np.arange(1801.0)
    top, within = random.uniform(40, 200, 11)[(time // 180).astype(int)], time % 180
    speed = top * np.interp(within, [20, 60, 140, 175], [0, 1, 1, 0]) * (1 + 0.1 * np.sin(time / 7))
    torque = 3 * np.gradient(speed) + 8 + random.normal(0, 2, len(time))
    columns = [time, np.abs(torque).clip(max=35), 0.04 + speed / 240, 0.85 * np.sign(torque), speed]
    header = "time (s),current_peak (A),modulation,power_factor,output_frequency (Hz)"
    np.savetxt(path, np.column_stack(columns), "%.5g", ",", header=header, comments="")


def with_tables(text, data):
    """The same design with the parts of a real IGBT."""
    files = {"igbt": "IGBT", "fwd": "Diode"}
    parts = "".join(f"[part.{k}]\nfile = '{data}/models/Infineon_IKW40T120_{x}.xml'\n" for k, x in files.items())
    return text[: text.index("[part.")] + parts + text[text.index("[converter.") :]


def cpu_seconds(design):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command("simulate", design)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    designs = {"typed parts": EXAMPLE.read_text()}
    designs["typed parts, rows joined"] = designs["typed parts"].replace("column =", "interpolate = true, column =")
    for data in sys.argv[1:]:
        designs["PLECS tables"] = with_tables(EXAMPLE.read_text(), Path(data).resolve())
    with tempfile.TemporaryDirectory() as folder:
        write_profile(Path(folder, "drive_cycle.csv"))
        for name, text in designs.items():
            Path(folder, "drive.toml").write_text(text)
            bound(f"Drive cycle of 30 minutes, {name}", cpu_seconds(Path(folder, "drive.toml")), 10, "s")


if __name__ == "__main__":
    main()
