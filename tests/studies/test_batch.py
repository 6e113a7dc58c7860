import csv
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from pytest import approx

import spicetherm as st
from tests.commands import document, refusal
from tests.simulated import stack, write_lot

OPTIONS = {"power": 10, "sensitivity": -2e-3}
FLAGS = ["--power", "10", "--sensitivity=-2mV/K"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write_lot(tmp_path_factory.mktemp("lot"), 12, voided=[4])


def summary(folder):
    with (folder / "summary.csv").open() as stream:
        return list(csv.DictReader(stream))


def test_the_command_flags_the_void_and_lists_the_bad_file(files, tmp_path):
    bad = tmp_path / "=part000.csv"
    bad.write_text("no numbers here")
    data = document("fit", "--each", bad.name, *files, *FLAGS, "--jobs", 2, cwd=tmp_path, status=2)
    rows = summary(tmp_path / "lot")
    assert [x["status"] for x in rows] == ["failed", *["ok"] * 4, "outlier", *["ok"] * 7]
    assert (rows[0]["file"], rows[0]["notes"]) == ("'=part000.csv", "'" + data["warnings"][0])
    assert st.read_model(tmp_path / "lot" / rows[1]["model"]).rth == approx(float(rows[1]["rth"]))
    assert float(rows[1]["rth"]) == approx(sum(r for r, _ in stack()), rel=0.03)
    assert (tmp_path / "lot" / "overlay.png").read_bytes().startswith(b"\x89PNG")


def test_files_of_one_name_and_a_power_for_each(files, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        result = st.fit_each([files[0]] * 2, folder=tmp_path, executor=pool, power=[10, 20], sensitivity=-2e-3)
    assert [x.name for x in result.members] == ["part000", "part000_2"]
    assert st.read_model(tmp_path / "part000.json").rth == approx(2 * st.read_model(tmp_path / "part000_2.json").rth)


def test_the_summary_words_a_remedy_for_its_reader(files, tmp_path):
    document("fit", "--each", files[0], "--sensitivity=-2mV/K", cwd=tmp_path, status=2)
    assert "--power" in summary(tmp_path / "lot")[0]["notes"]
    st.fit_each(files[:1], folder=tmp_path, sensitivity=-2e-3)
    assert "`power=`" in summary(tmp_path)[0]["notes"]


def test_the_summary_replaces_no_input(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    assert "one of the inputs" in refusal("fit", "--each", "summary.csv", *FLAGS, "-o", ".", cwd=tmp_path)


def test_a_dask_cluster_gives_the_same_models(files, dask_executor):
    far = st.fit_each(files[:3], executor=dask_executor, **OPTIONS)
    near = st.fit_each(files[:3], **OPTIONS)
    assert [x.model.rth for x in far.members] == approx([x.model.rth for x in near.members], rel=1e-9)


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_an_interrupted_run_keeps_what_it_finished(files, tmp_path, jobs):
    command = [sys.executable, "-m", "spicetherm", "fit", "--each", *files * 50, *FLAGS, "--jobs", jobs, "-o", tmp_path]
    process = subprocess.Popen(
        command, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    while len(list(tmp_path.glob("*.json"))) < 3 and process.poll() is None:
        time.sleep(0.02)
    process.send_signal(signal.SIGINT)
    assert b"Interrupted" in process.communicate()[1]
    done = [x for x in summary(tmp_path) if x["model"]]
    assert (process.returncode, 2 <= len(done) < 600) == (130, True)
    assert all(st.read_model(tmp_path / x["model"]).rth == approx(float(x["rth"])) for x in done)
