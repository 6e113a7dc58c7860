"""Views are found by type, and loaded only as far as needed."""

import subprocess
import sys

import pytest

import spicetherm as st


def test_a_subclass_has_the_view_of_its_base():
    class Package(st.Foster):
        pass

    assert st.to_json(Package([1.0, 2.0], [0.1, 1.0]))["rth"] == pytest.approx(3)


def test_a_namesake_is_no_result():
    with pytest.raises(st.InputError) as caught:
        st.to_json(type("FitResult", (), {})())
    assert caught.value.kind == "unsupported"


def test_showing_a_network_loads_no_solver():
    script = "import sys, spicetherm as st; st.Foster([1], [1])._repr_html_(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "spicetherm.report.models" in loaded
    assert {"spicetherm.studies.check", "lmfit", "matplotlib"}.isdisjoint(loaded)
