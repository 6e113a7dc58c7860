"""PyRth's side of the benchmarks, run by the Python of its own environment. It prints one JSON object.

Arguments: the capture, and "once" or a JSON file with a Foster network.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PyRth import Evaluation

SENSITIVITY = -2.324e-3


def evaluate(data, folder, **more):
    """With its defaults, and the square-root window that it has to be given."""
    temperature = np.array([20.0, 50.0, 80.0])
    calibration = np.column_stack([temperature, 0.61 + SENSITIVITY * temperature])
    given = {"data": data, "input_mode": "volt", "calib": calibration, "label": "greased", "output_dir": folder}
    return Evaluation().standard_module({**given, "lower_fit_limit": 5e-4, "upper_fit_limit": 1e-3, **more})


def least(work, repeats):
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def main():
    data = np.loadtxt(sys.argv[1], skiprows=2)
    with tempfile.TemporaryDirectory() as folder:
        module = evaluate(data, folder)
        if sys.argv[2] == "once":
            return
        warm = least(lambda: evaluate(data, folder), 10)
    r, c, late = module.therm_resist_fost, module.therm_capa_fost, module.time > 5e-4
    error = module.impedance[late] + np.expm1(-module.time[late, None] / (r * c)) @ r
    found = {"warm": warm, "terms": len(r), "residual": float(np.sqrt(np.mean(error**2))), "spread": float(error.std())}
    network = json.loads(Path(sys.argv[2]).read_text())
    module.therm_resist_fost, module.therm_capa_fost = np.array(network["r"]), np.array(network["c"])
    found["convert"] = least(lambda: (module.mpfr_foster_impedance(), module.j_fraction_methods()), 8)
    print(json.dumps({**found, "method": module.struc_method, "r": [float(x) for x in module.cau_res]}))


if __name__ == "__main__":
    main()
