"""Plain ngspice on a part's untouched text. Each run is a process of its own, so none inherits from another."""

import math
import os
import re
import signal
import subprocess
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from benchmarks.survey import circuits
from benchmarks.survey.circuits import CYCLES, PERIOD, SUPPLY, Bias

# ngspice's `ngbehavior` settings, with the `compatibility` that a design gives for each. LTspice's TEMP needs `ps` too.
MODES = {"": "ngspice", "psa": "pspice", "lta": "ltspice", "ltpsa": "ltspice"}
DC_TIME_LIMIT, TRANSIENT_TIME_LIMIT = 5, 20
THERMAL_NODES = {"junction": "tj1", "case": "tc1", "ambient": "ta1"}


class NoReference(Exception):
    """Plain ngspice gives no answer for the part, so the survey sets it aside."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(reason)
        self.reason, self.detail = reason, detail


class NotLoaded(NoReference):
    """ngspice can't read the text in this mode, whatever the bias."""


@dataclass(frozen=True)
class Finished:
    status: int | None  # None if it was stopped at the time limit
    stdout: str
    stderr: str
    wall: float
    cpu: float


def run(command: list[str], time_limit: float, folder: Path | str) -> Finished:
    """Runs a command, and takes its times together with those of its children."""
    with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
        start = time.perf_counter()
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr, cwd=folder, start_new_session=True
        )
        timer = threading.Timer(time_limit, os.killpg, (process.pid, signal.SIGKILL))
        timer.start()
        _, status, usage = os.wait4(process.pid, 0)
        timer.cancel()
        wall = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        stdout.seek(0)
        stderr.seek(0)
        texts = [stream.read().decode(errors="replace") for stream in (stdout, stderr)]
    return Finished(None if wall >= time_limit else process.returncode, *texts, wall, usage.ru_utime + usage.ru_stime)


@dataclass(frozen=True)
class Plain:
    text: str
    mode: str  # one of MODES
    parameter: str

    def operating_point(self, bias: Bias, temperature: float, swept: bool = False) -> dict[str, float]:
        """`power`, `drop` and the `drive` current. If `swept`, the supply comes up in steps: another way there."""
        supply = bias.polarity * SUPPLY
        vectors = {"power": circuits.dc_power(bias), "drop": f"v(d1)*({bias.polarity})"}
        if "gate" in bias.roles:
            vectors["drive"] = "abs(i(vdrive1))"
        commands = ["op"]
        if swept:
            # ngspice's last resort passes off the end of a 10 µs transient as the operating point. Give it longer.
            commands = ["optran 1 1 1 100n 300u 0", f"dc vsupply1 {supply / 4} {supply} {supply / 8}"]
        for name, expression in vectors.items():
            commands += [f"let all_{name} = {expression}", f"let got_{name} = all_{name}" + ("[6]" if swept else "")]
        cards = [*circuits.dc(bias, 1, self._parameters(temperature)), *_held(bias, temperature)]
        cards.append(".options reltol=1e-5")
        return self._run(cards, temperature, commands, list(vectors), DC_TIME_LIMIT)

    def ladder(self, bias: Bias, temperature: float) -> float:
        """The resistance from the junction pin to the case pin, with the part unpowered."""
        cards = [card for card in circuits.dc(bias) if not card.startswith("V")]
        cards += ["Vsupply1 supply1 0 0", "Vdrive1 drive1 0 0", f"Vcase tc1 0 {temperature}", "Iheat 0 tj1 0"]
        commands = ["dc iheat 0 10 10", "let got_r = (v(tj1)[1]-v(tj1)[0])/10"]
        return self._run([*cards, ".options reltol=1e-5"], temperature, commands, ["r"], DC_TIME_LIMIT)["r"]

    def transient(self, bias: Bias, temperature: float, step: float, reltol: float) -> dict[str, float]:
        """The mean power of the `last` two cycles and of the two `before`, and the run's `cpu` and `wall` time."""
        commands = [f"tran {step:g} {CYCLES * PERIOD:g} 0 {step:g}", f"let watts = {circuits.chopper_power(bias)}"]
        commands.append("let joules = integ(watts)")
        # The windows end between edges. A run that stops short can't be measured, and so gives no values.
        for back in (0, 2, 4):
            commands.append(f"meas tran energy{back} find joules at={(CYCLES - back - 0.1) * PERIOD:g}")
        commands.append(f"let got_last = (energy0-energy2)/{2 * PERIOD:g}")
        commands.append(f"let got_before = (energy2-energy4)/{2 * PERIOD:g}")
        cards = [*circuits.chopper(bias, self._parameters(temperature)), *_held(bias, temperature)]
        cards.append(f".options reltol={reltol}")
        return self._run(cards, temperature, commands, ["last", "before"], TRANSIENT_TIME_LIMIT)

    def _parameters(self, temperature: float) -> str:
        return f"{self.parameter}={temperature}" if self.parameter else ""

    def _run(
        self, cards: list[str], temperature: float, commands: list[str], names: list[str], time_limit: float
    ) -> dict[str, float]:
        control = ["set num_threads=1", "set numdgt=10", *commands]
        control += [f"print got_{name}" for name in names]
        deck = ["survey", ".include part.lib", *cards, f".temp {temperature}", ".control", *control, "quit", ".endc"]
        flags = ["-D", f"ngbehavior={self.mode}"] if self.mode else []
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "part.lib").write_text(_unclamped(self.text) if self.mode else self.text, encoding="latin-1")
            Path(folder, "deck.cir").write_text("\n".join([*deck, ".end\n"]), encoding="latin-1")
            done = run(["ngspice", "-b", "-n", *flags, "deck.cir"], time_limit, folder)
        if done.status is None:
            raise NoReference("ngspice doesn't finish")
        values = {name: float(value) for name, value in re.findall(r"^got_(\w+) = (\S+)$", done.stdout, re.MULTILINE)}
        if set(values) == set(names) and all(map(math.isfinite, values.values())):
            return values | {"cpu": done.cpu, "wall": done.wall}
        words = " ".join(done.stderr.split())[:300]
        if "Doing analysis" not in done.stdout:
            raise NotLoaded("ngspice can't read it", words)
        raise NoReference("ngspice doesn't converge", words)


def _unclamped(text: str) -> str:
    """In these modes ngspice makes exp(x) straight above 14, unlike the models' own simulators. So it gets x/16."""
    parts = re.split(r"(?im)(?<=\n)(?=[^+*\s])", text)
    own = [re.sub(r"(?i)\bexp\s*\(", "wholeexp(", x) if re.match(r"(?i)[beg]|\.func", x) else x for x in parts]
    return text if own == parts else ".func wholeexp(x) {pwr(exp(min(x,200)/16),16)}\n" + "".join(own)


def _held(bias: Bias, temperature: float) -> list[str]:
    return [f"Vhold_{node} {node} 0 {temperature}" for role, node in THERMAL_NODES.items() if role in bias.roles]
