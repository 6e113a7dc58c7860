"""Real files of real instruments. The expected values are read off the files by eye."""

import shutil

import numpy as np
import pytest
from pytest import approx

import spicetherm as st
from tests.commands import document, refusal

# Rows, the first and the last time, the channels' names, and the first channel's unit and first value.
FILES = {
    "digilent_waveforms.csv": (200, -0.0419469383, -0.0407031883, ["Channel 1", "Channel 2"], "V", 0.99704832),
    "keithley_dmm_buffer.csv": (200, 0, 95.96078, ["Reading"], "V", 0.009668354),
    "keysight_resaved_rounded.csv": (200, -0.025, -0.02, ["1", "2"], "V", 3.17),
    "keysight_scope.csv": (200, -1e-6, -801e-9, ["1", "2"], "V", -402.01005e-6),
    "labview_decimal_comma.lvm": (10, 0, 9 * 3.90625e-5,
                                  ["Excitation (Trigger)", "Response (Trigger)"], "Newtons", 0.914018),
    "lecroy_WR640Zi.txt": (200, -2.6602912e-6, -2.5806912e-6, ["Ampl"], None, 0.00218448),
    "ltspice_tran.txt": (200, 0, 4.461328125e-4, ["V(n001)", "V(n002)"], "V", 0),
    "picoscope_en.csv": (200, -0.34927999e-3, -0.09455999e-3, ["Channel A"], "V", -0.00045778),
    "rigol_start_increment_2ch.csv": (200, -1.06e-5, -1.06e-5 + 199 * 2e-9, ["CH1", "CH2"], "V", -0.0147),
    "rohde_schwarz_3ch.CSV": (200, -0.6, -0.57612, ["C1", "C2", "C3"], "V", 5.416523),
    "siglent_SDS1202XE.csv": (200, 0, 199 * 2e-6, ["CH1"], "V", 1.16),
    "t3ster_4_channels_head.raw": (34, 0, 25e-6, ["CH0", "CH1", "CH2", "CH3"], "V", 3.22 + 2047.5 * 2.4414e-5),
    "tek_MSO3012.csv": (200, -2e-4, -2e-4 + 199 * 4e-8, ["CH1", "CH2"], "V", -0.00190625),
    "tek_TBS1072B_tds_style.CSV": (220, 0, 219 * 4e-3, ["column 2"], "V", 1.84),
    "wpd_semicolon_decimal_comma.csv": (25, -34.44533284, 172.892949, ["column 2"], None, 0.01706045628),
}  # fmt: skip


@pytest.mark.parametrize("name", FILES)
def test_instrument(reference, name):
    rows, first, last, names, unit, value = FILES[name]
    found = st.inspect(reference / "instruments" / name)
    assert (found.rows, [x.name for x in found.channels], found.channels[0].unit) == (rows, names, unit)
    assert [*found.time, found.channels[0].first] == approx([first, last, value], rel=1e-7)


def test_a_file_without_time_asks_for_the_interval(reference):
    path = reference / "instruments" / "rohde_schwarz_RTP.Wfm.csv"
    assert "--sample-interval" in refusal("inspect", path)
    data = document("inspect", path, "--sample-interval", "2us")
    assert data["time"] == approx({"first": 0, "last": 2e-6 * (data["rows"] - 1)})
    assert [x["first"] for x in data["channels"]] == [-0.031620555, -0.22134387]


def test_several_channels_must_be_chosen_from(reference):
    path = reference / "instruments" / "rohde_schwarz_3ch.CSV"
    with pytest.raises(st.InputError, match=r"\(C1, C2, C3\). Choose one with `column="):
        st.read_capture(path)
    for name in ("C2", "c2", "C2 in V", "2"):
        assert st.read_capture(path, column=name).values[0] == 0.0694727


def test_rounded_stamps_become_an_even_clock(reference):
    time = st.read_capture(reference / "instruments" / "keysight_resaved_rounded.csv", column="1").time
    assert np.diff(time) == approx(25e-6, rel=0.01)


def test_t3ster_needs_no_option(reference):
    data = document("fit", reference / "measured" / "t3ster.raw")
    assert 11.2 < data["rth"] < 11.6
    assert [x["name"] for x in data["fit"]["inputs"]] == ["t3ster.raw", "t3ster.pwr", "t3ster.tco"]


def test_t3ster_alone_has_the_sensitivity_of_its_header(reference, tmp_path):
    capture = st.read_capture(shutil.copy(reference / "measured" / "t3ster.raw", tmp_path))
    assert (capture.power, capture.sensitivity, capture.calibration) == (None, -1.5098e-3, None)
