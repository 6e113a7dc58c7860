"""The public interface as a set of lines. Run this module at a release, to store the new ones beside the old."""

import dataclasses
import inspect

import typer.main

import spicetherm as st
from spicetherm.cli.main import app
from tests.commands import MEASUREMENTS, NETLISTS, ROOT

STORED = ROOT / "tests" / "stored"
_NETWORK = "rth zth impedance to_foster to_cauer chain"
_PROPERTIES = {
    "Foster": f"c {_NETWORK}",
    "Cauer": _NETWORK,
    "Model": "rth zth to_foster to_cauer",
    "FitResult": "foster cauer rth",
    "Calibration": "slope curvature residual",
    "StructureResult": "r c",
    "RthjcResult": "by_derivative",
    "CheckResult": "netlist",
    "SimulationResult": "netlist",
    "LimitResult": "ngspice",
    "Conversion": "warnings",
    "LotResult": "warnings",
}


def _results():
    files, options = sorted(MEASUREMENTS.glob("mosfet_[gd]*.csv")), {"power": 20, "sensitivity": -2e-3}
    captures, model = [st.read_capture(x) for x in files], st.read_model(NETLISTS / "mosfet.json")
    design = st.read_design(NETLISTS / "rectifier.toml")
    return [
        st.inspect(files[0]),
        st.fit(captures[0], **options),
        st.fit_external(captures[0], rth=2),
        st.fit_each(files, **options),
        st.structure(captures, **options),
        st.rthjc(*captures, **options),
        st.convert(model, stages=2),
        st.pulse(model, 10, 1e-3, period=1e-2, tj_max=150),
        st.zth_family(model),
        st.check(design),
        st.limit(design, "device.D1.thermal", against="ambient", values=[50, 60]),
        st.simulate(st.read_design(NETLISTS / "schottky.toml"), 1),
        st.heatsink(power=10, length=0.1, thickness=2e-3),
        st.fit(st.read_capture(MEASUREMENTS / "heater_log.csv"), remote=True),
        st.check(st.read_design(STORED / "design_v1_parts.toml"), spice=False),
        st.inspect(NETLISTS / "hot_swap.cir"),
        st.sweep(st.read_design(NETLISTS / "sic_buck.toml"), {"ambient": [40, 50]}, spice=False),
        st.tolerance(st.read_design(NETLISTS / "tolerance.toml"), samples=16, spice=False),
        st.inspect(MEASUREMENTS / "data_sheet.pdf"),
        st.fit(st.read_capture(MEASUREMENTS / "data_sheet.pdf")),
        st.inspect(NETLISTS / "sic_buck.toml"),
        st.check(st.read_design(NETLISTS / "board.toml"), spice=False),
        st.life(st.read_design(NETLISTS / "hoist.toml")),
    ]


def _keys(path, data):
    if isinstance(data, list):
        yield from (key for item in data[:1] for key in _keys(f"{path}[]", item))
    elif isinstance(data, dict):
        for key, item in data.items():
            yield from (f"{path}.{key}", *_keys(f"{path}.{key}", item))


def promised():
    return {line for path in STORED.glob("interface*.txt") for line in path.read_text().splitlines()}


def interface():
    for name in st.__all__:
        thing = getattr(st, name)
        yield name
        if inspect.isfunction(thing):
            for place, x in enumerate(inspect.signature(thing).parameters.values()):
                # Gaining a default breaks no call; losing or changing one does.
                argument = f"{f'{place}: ' * (x.kind is x.POSITIONAL_OR_KEYWORD)}{x.name}"
                yield f"{name}({argument})"
                if x.default is not x.empty:
                    yield f"{name}({argument}={x.default!r})"
        elif dataclasses.is_dataclass(thing):
            yield from (f"{name}.{x.name}" for x in dataclasses.fields(thing) if not x.name.startswith("_"))
        yield from (f"{name}.{x}" for x in _PROPERTIES.get(name, "").split() if hasattr(thing, x))
    for result in _results():
        yield from _keys(f"json {type(result).__name__}", st.to_json(result))
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"spicetherm {name} {flag}" for x in command.params for flag in x.opts if flag.startswith("-"))


if __name__ == "__main__":
    release = len(list(STORED.glob("interface*.txt"))) + 1
    (STORED / f"interface_{release}.txt").write_text("\n".join(sorted(set(interface()) - promised())) + "\n")
