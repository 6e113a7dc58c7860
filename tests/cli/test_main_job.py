import pytest

from tests.commands import MEASUREMENTS, NETLISTS, document, refusal, run

CAPTURE = MEASUREMENTS / "mosfet_greased.csv"


@pytest.mark.usefixtures("ngspice")
def test_a_real_capture_goes_through_fit_export_and_check(tmp_path, reference):
    capture = reference / "measured" / "mosfet_greased.txt"
    fit = document(
        "fit",
        capture,
        "--power",
        1,
        "--sensitivity=-2.324mV/K",
        "-o",
        "m.json",
        "--plot",
        "f.png",
        cwd=tmp_path,
    )
    assert 5.95 < fit["rth"] < 6.15
    assert fit["rth_interval"][0] < fit["rth"] < fit["rth_interval"][1]
    run("export", "m.json", "-o", "m.lib", "--name", "fet", cwd=tmp_path)
    assert ".subckt fet tj tref" in (tmp_path / "m.lib").read_text()
    (tmp_path / "d.toml").write_text(
        'ambient = 25\n[device.Q]\nthermal = "m.json"\nloss.power.formula = "5 + 0.02 * (T - 25)"'
    )
    check = document("check", "d.toml", "--plot", "c.svg", "--netlist", "c.cir", cwd=tmp_path)
    assert check["ngspice"]["agrees"]
    assert check["loop_gain"] == pytest.approx(0.02 * fit["rth"])
    assert check["devices"]["Q"]["tj"] == pytest.approx(25 + 5 * fit["rth"] / (1 - 0.02 * fit["rth"]))
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in (tmp_path / "c.svg").read_text()


@pytest.mark.usefixtures("ngspice")
def test_runaway_exits_3_and_still_prints():
    data = document("check", NETLISTS / "mosfet_runaway.toml", status=3)
    assert (data["verdict"], data["devices"]["Q1"]["tj"], data["ngspice"]["agrees"]) == (
        "runaway",
        None,
        True,
    )


def test_without_ngspice_the_answer_is_marked(tmp_path):
    data = document("check", NETLISTS / "mosfet_stable.toml", PATH=str(tmp_path))
    assert (data["verdict"], data["ngspice"]) == ("stable", None)
    assert "Not verified" in data["warnings"][-1]
    assert "install ngspice" in data["warnings"][-1]


def test_set_takes_quantities_and_tables():
    arguments = ["--set", "ambient=300K", "--set", "device.Q1.thermal=2", "--set", "device.Q1.loss={power=4}"]
    data = document("check", NETLISTS / "mosfet_stable.toml", "--no-spice", *arguments)
    assert data["devices"]["Q1"]["tj"] == pytest.approx(26.85 + 8)


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "no such file"), ("", "empty"), ("just words\n", "no rows of numbers"),
     ("t (s),V (V)\n" + "".join(f"{k},0.6\n" for k in range(99)), "flat")],
    ids=["missing", "empty", "words", "flat"],
)  # fmt: skip
def test_bad_captures(tmp_path, content, message):
    if content is not None:
        (tmp_path / "c.csv").write_text(content)
    said = refusal("fit", "c.csv", "--power", 1, "--sensitivity=-2mV/K", "-o", "m.json", cwd=tmp_path)
    assert message in said
    assert "c.csv" in said
    assert not (tmp_path / "m.json").exists()


def test_no_power():
    assert "--power" in refusal("fit", CAPTURE, "--sensitivity=-2mV/K")


def test_the_wrong_kind_of_unit():
    assert "is a voltage" in run("fit", CAPTURE, "--power", "3V", status=2).stderr


def test_one_bad_output_name_leaves_nothing_written(tmp_path):
    assert ".png" in refusal(
        "fit", CAPTURE, "--power", 20, "--sensitivity=-2mV/K", "-o", "m.json", "--plot", "a.doc", cwd=tmp_path
    )
    assert not list(tmp_path.iterdir())


def test_never_over_an_input(tmp_path):
    run("example", tmp_path)
    design = tmp_path / "netlists" / "mosfet_stable.toml"
    assert "one of the inputs" in refusal("check", design, "--no-spice", "--netlist", design.with_name("mosfet.json"))
