import json

import pytest

import spicetherm as st
from tests.commands import MEASUREMENTS


def read(tmp_path, data):
    (tmp_path / "m.json").write_text(data if isinstance(data, str) else json.dumps(data))
    return st.read_model(tmp_path / "m.json")


def test_a_fit_reads_back_whole(tmp_path):
    model = st.fit(st.read_capture(MEASUREMENTS / "mosfet_greased.csv"), power=20, sensitivity=-2e-3).model
    st.export(model, tmp_path / "m.json")
    assert st.read_model(tmp_path / "m.json") == model
    assert str(MEASUREMENTS) not in (tmp_path / "m.json").read_text()


def test_one_form_is_enough(tmp_path):
    assert read(tmp_path, {"foster": {"r": [2], "tau": ["6 ms"]}}).cauer.c == pytest.approx([0.003])
    assert read(tmp_path, {"cauer": {"r": [2], "c": [3]}}).foster.tau == pytest.approx([6])


ONE = {"foster": {"r": [2], "tau": [6]}}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({**ONE, "cauer": {"r": [2], "c": [4]}}, "disagree"),
        ({**ONE, "rth": 3}, "add up to 2"),
        ({**ONE, "version": 2}, "Upgrade"),
        ({**ONE, "format": "other"}, "not a spicetherm-model"),
        ({**ONE, "fit": 3}, "damaged"),
        ({"foster": {"r": [2, -1], "tau": [6, 1]}}, "stage 2"),
        ({"foster": {"r": [2, None], "tau": [6, 1]}}, "foster: r"),
        ({"foster": {"r": [2]}}, "r and tau"),
        ({"rth": 1}, "needs `foster`"),
        ('{"foster": {"r": [1], "r": [2], "tau": [1]}}', "twice"),
        ('{"foster": {"r": [NaN], "tau": [1]}}', "finite"),
        ('{"a": ' * 100_000, "nested"),
        ('{"foster": ', "Line 1"),
    ],
    ids=lambda x: str(x)[:30],
)
def test_faults_are_named(tmp_path, data, message):
    with pytest.raises(st.InputError, match=f"m.json: .*{message}"):
        read(tmp_path, data)


def test_never_over_its_input(tmp_path):
    model = read(tmp_path, ONE)
    with pytest.raises(st.InputError, match="one of the inputs"):
        st.export(model, tmp_path / "m.json")
    assert json.loads((tmp_path / "m.json").read_text()) == ONE
