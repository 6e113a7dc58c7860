"""Long profiles and simulations beside scipy and ngspice. Run from the top folder: python -m benchmarks.profiles"""

import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from subprocess import CalledProcessError

import numpy as np

import spicetherm as st
from benchmarks.timing import best, bound, command, in_turns, ratio

NETWORK = st.Foster(np.linspace(0.05, 0.4, 8), np.geomspace(1e-4, 100, 8))


def profile(samples, *, even=True):
    rng = np.random.default_rng(1)
    time = np.arange(samples) * 1e-3 if even else np.cumsum(rng.uniform(0.5e-3, 1.5e-3, samples))
    return st.Waveform(time, rng.uniform(0, 60, samples))


def beside_lsim():
    from scipy.signal import lsim

    even, uneven = profile(10**6), profile(10**6, even=False)
    system = np.diag(-1 / NETWORK.tau), 1 / NETWORK.tau[:, None], NETWORK.r[None], 0
    peer, (_, rise, _) = best(lambda: lsim(system, even.values, even.time, interp=False), 2)
    own, result = best(lambda: st.pulse(NETWORK, even, reference=0), 5)
    apart = f"They differ by {np.abs(result.tj[: len(rise)] - rise).max():.1g} K."
    ratio("A million samples through 8 stages", own, peer, "lsim", 25, apart)
    own, _ = best(lambda: st.pulse(NETWORK, uneven), 5)
    ratio("The same with uneven steps", own, peer, "lsim on even steps", 15)


def beside_ngspice():
    rows = np.column_stack([np.arange(5001) * 0.02, np.random.default_rng(1).uniform(0, 25, 5001)]).tolist()
    loss = {"current": {"profile": rows}, "resistance": {"formula": "0.04 * ((T + 273) / 298) ** 2.3"}}
    thermal = {"foster": {"r": NETWORK.r.tolist(), "tau": NETWORK.tau.tolist()}}
    design = st.read_design({"ambient": 40, "device": {"Q": {"thermal": thermal, "loss": {"conduction": loss}}}})
    own, first = best(lambda: st.simulate(design, 100))
    peer, second = best(lambda: st.simulate(design, 100, engine="ngspice"), 1)
    a, b = first.devices["Q"], second.devices["Q"]
    apart = f"They differ by {max(abs(a.peak - b.peak), abs(a.final - b.final)) / (a.peak - 40):.3%} of the rise."
    ratio("5,000 rows of current, with a loss that depends on temperature", own, peer, "ngspice", 10, apart)


def cost(samples):
    """The seconds, and the whole process's peak memory in GB."""
    waveform = profile(samples, even=False)
    seconds = best(lambda: st.pulse(NETWORK, waveform).peak)[0]
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


SINK = '[path.fins]\nbetween = ["sink", "ambient"]\nthermal = {}\n[node.sink]\ncapacitance = {}\n'
PULSES = """
ambient = { profile = [[0, 75], [1e5, 75], [100030, 110], [100060, 75], [2e5, 75]], interpolate = true }
[device.Q]
thermal = { cauer = { r = [20, 40], c = [0.001, 0.05] } }
loss.power = { pulse = { high = 0.5, width = 0.05, period = 0.5 } }
loss.leakage = { voltage = 40, current = { exponential = [[75, "1.7 mA"], [125, "28 mA"]] } }
"""


def written(path, text):
    path.write_text(text)
    return path


def mission(folder, rows, step, devices=1):
    """MOSFETs on one heat sink, under a random current."""
    table = np.column_stack([np.arange(rows + 1) * step, np.random.default_rng(1).uniform(0, 25, rows + 1)])
    np.savetxt(folder / f"{rows}.csv", table, "%.9g", ",", header="time (s),current (A)", comments="")
    device = f"""
thermal.foster = {{ r = [0.05, 0.13, 0.22, 0.3], tau = [0.001, 0.01, 0.1, 1] }}
case = "sink"
loss.conduction.current.profile = "{rows}.csv"
loss.conduction.resistance.formula = "0.04 * ((T + 273) / 298) ** 2.3"
"""
    text = "".join(f"[device.Q{k}]{device}" for k in range(devices)) + SINK.format(0.6 / devices, 200 * devices)
    return written(folder / f"{rows}_{devices}.toml", "ambient = 40\n" + text)


def inverter(folder, frequency):
    """Six IGBTs and six diodes on one heat sink, at 100 A peak and 8 kHz, with 72 rows to a cycle."""
    angle, columns = np.linspace(0, 2 * np.pi, 73), {}
    for k, phase in enumerate("UVW"):
        shifted = angle - k * 2 * np.pi / 3
        current, duty = 100 * np.sin(shifted), (1 + 0.9 * np.sin(shifted + np.arccos(0.85))) / 2
        halves = {"out": np.maximum(current, 0), "in": np.maximum(-current, 0), "high": duty, "low": 1 - duty}
        columns |= {name + phase: x for name, x in halves.items()}
    table, name = np.column_stack([angle / (2 * np.pi * frequency), *columns.values()]), f"inverter{frequency}"
    np.savetxt(folder / f"{name}.csv", table, "%.10g", ",", header=",".join(["time (s)", *columns]), comments="")
    kinds = {  # the Foster resistances; the threshold, the resistance and the energy at 25 °C, each with its slope
        "T": ([0.02, 0.09, 0.11, 0.08], (0.8, -1e-3), (0.009, 3.6e-5), (0.014, 5.6e-5)),
        "D": ([0.04, 0.16, 0.2, 0.12], (1.0, -2e-3), (0.007, 1.4e-5), (0.004, 3.2e-5)),
    }
    switches = [("T", "out", "high"), ("T", "in", "low"), ("D", "out", "low"), ("D", "in", "high")]
    read, text = f'profile = "{name}.csv", period = {1 / frequency}, interpolate = true', "ambient = 40\n"
    for phase in "UVW":
        for kind, way, side in switches:
            r, *lines = kinds[kind]
            voltage, resistance, energy = (f'{{ formula = "{a} + ({b}) * (T - 25)" }}' for a, b in lines)
            flow = f'current = {{ {read}, column = "{way}{phase}" }}, duty = {{ {read}, column = "{side}{phase}" }}'
            text += f"""[device.{kind}{phase}_{side}]
thermal.foster = {{ r = {r}, tau = [0.001, 0.012, 0.05, 0.2] }}
case = "sink"
loss.forward = {{ {flow}, voltage = {voltage} }}
loss.conduction = {{ {flow}, resistance = {resistance} }}
loss.switching = {{ frequency = {{ {read}, column = "{way}{phase}", scale = 80 }}, energy = {energy} }}
"""
    return written(folder / f"{name}.toml", text + SINK.format(0.08, 1500))


def whole_command(design, duration):
    """The seconds that `simulate` takes. A runaway is an answer too."""

    def run():
        try:
            command("simulate", design, "--duration", duration)
        except CalledProcessError as error:
            if error.returncode != 3:
                raise

    return best(run, 2)[0]


def long_simulations(folder):
    for job, design, duration, most in (
        ("Ten minutes of twelve devices at 1 Hz", inverter(folder, 1), 600, 10),
        ("The same at 50 Hz", inverter(folder, 50), 600, 10),
        ("Two days of 2 Hz pulses under a changing ambient", written(folder / "pulses.toml", PULSES), 2e5, 10),
        ("A year of hourly rows", mission(folder, 8760, 3600), 8760 * 3600, 3),
        ("A day of one-second rows", mission(folder, 86400, 1), 86400, 5),
    ):
        bound(job, whole_command(design, duration), most, "s")
    designs = [st.read_design(mission(folder, 8760, 3600, count)) for count in (2, 20)]
    few, many = in_turns([lambda x=x: st.simulate(x, 8760 * 3600) for x in designs], 2)
    bound("Twenty devices for a year", many / few, 12, "times the cost of two")


def main():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        (small, _), (large, memory) = pool.map(cost, [10**6, 10**7])
    bound("Ten million samples", large / small, 12, "times the cost of one million")
    bound("Ten million samples", memory, 1, "GB")
    beside_lsim()
    beside_ngspice()
    with tempfile.TemporaryDirectory() as folder:
        long_simulations(Path(folder))


if __name__ == "__main__":
    main()
