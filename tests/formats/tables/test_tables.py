import datetime
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from pytest import approx

import spicetherm as st
from spicetherm.formats import files
from spicetherm.formats.tables import workbook


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def save(text, encoding="utf-8"):
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return path

    return save


TIME_UNITS = {"s": 1, "ms": 1e-3, "µs": 1e-6, "min": 60}
UNITS = {"V": (1, 0), "mV": (1e-3, 0), "°C": (1, 0), "m°C": (1e-3, 0), "K": (1, -273.15), "°F": (5 / 9, -160 / 9)}


@some.composite
def dialects(draw):
    """The lines of a table in a random dialect, where its rows start, how to save it, and its true numbers."""

    def pick(*choices):
        return draw(some.sampled_from(choices))

    rng = np.random.default_rng(draw(some.integers(0, 999)))
    size, separator = pick(4, 12, 90, 700), pick(",", ";", "\t", " ", "   ", ", ")
    comma = "," not in separator and draw(some.booleans())
    time_unit, unit, style = pick(*TIME_UNITS), pick(*UNITS), pick(".4f", ".8e", "+.7E", ".10g")
    numbers = np.round([np.cumsum(rng.uniform(0.01, 9, size)) - pick(0, 5), rng.uniform(-50, 900, size)], 4)
    rows = [[format(x, style).replace(".", "," if comma else ".") for x in row] for row in numbers.T]
    names = pick(("Time", "Reading"), ("ZEIT", "Messwert"), ("temps", "CH1"), ("t", "sensor"))
    form = pick("{} ({})", "{} [{}]", "{}/{}", "{} in {}", None)
    units = [time_unit, unit]
    header = [list(names), units] if form is None else [[form.format(*pair) for pair in zip(names, units, strict=True)]]
    flip, quote, trail = pick(1, 1, -1), pick("", "", '"'), pick("", "", separator)
    title = pick([], ["Cooling curve, sample 7", ""], ["# operator: A", "Gain = 2"], [f"Points{separator}{size}"])
    lines = [separator.join(quote + x + quote for x in row[::flip]) + trail for row in header + rows]
    lines = title + lines + pick([], [""], ["", "End of data"], ["# done"])
    encoding, end = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850"), pick("\n", "\r\n", "\r")
    truth = numbers[0] * TIME_UNITS[time_unit], numbers[1] * UNITS[unit][0] + UNITS[unit][1]
    return lines, len(title) + len(header), lambda lines: end.join(lines).encode(encoding), truth


@settings(max_examples=300)
@given(dialects())
def test_every_dialect_gives_the_same_numbers(saved, dialect):
    lines, _, encoded, (time, values) = dialect
    capture = st.read_capture(saved(encoded(lines)))
    assert capture.time == approx(time, rel=1e-9)
    assert capture.values == approx(values, rel=1e-9, abs=1e-9)
    assert capture.warnings == ()


@settings(max_examples=300)
@given(
    dialects(),
    some.sampled_from(["", "NaN", "9.9E37", "n/a", "#DIV/0!", "1x5", "1.2.3.4", "about 3", "--"]),
    some.data(),
)
def test_damage_gives_the_right_numbers_or_a_clear_error(saved, dialect, damage, data):
    lines, start, encoded, (time, values) = dialect
    row = data.draw(some.integers(0, len(time) - 1))
    cell = data.draw(
        some.sampled_from(list(re.finditer(r"[+-]?\d+(?:[.,]\d+(?![.\d]))?(?:[eE][+-]\d+)?", lines[start + row])))
    )
    whole = re.fullmatch(
        r"[^\d.]*", lines[start + row][max(cell.start() - 1, 0) : cell.start()] + lines[start + row][cell.end() :][:1]
    )
    cut = lines[start + row][: cell.start()] + damage + lines[start + row][cell.end() :]
    lines[start + row] = cut if whole else damage + " ? " + lines[start + row]
    try:
        capture = st.read_capture(saved(encoded(lines)))
    except st.InputError as error:
        assert f"Line {start + row + 1} " in str(error)
    else:
        assert capture.time == approx(np.delete(time, row), rel=1e-9)
        assert capture.values == approx(np.delete(values, row), rel=1e-9, abs=1e-9)
        assert capture.warnings


@given(some.binary(max_size=200) | some.text(alphabet='0123456789,;.\t\n "e-:#st', max_size=120).map(str.encode))
@settings(max_examples=400)
def test_any_bytes_are_read_or_refused(saved, content):
    for read in (st.inspect, st.read_capture, st.read_calibration, st.read_profile):
        try:
            assert read(saved(content)) is not None
        except st.InputError as error:
            assert "table.csv" in str(error)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Время (мс);Температура (°C)", "cp1251"), ("時間 (ms);温度 (℃)", "cp932"), ("时间（ms）;温度（℃）", "gbk"),
     ("TIME (MS);TEMP (DEGC)", "ascii"), ("t_ms;temp_C", "ascii"), ("Temps [ms];Température [°C]", "mac_roman")],
)  # fmt: skip
def test_other_languages_and_code_pages(saved, text, encoding):
    capture = st.read_capture(saved(text + "\n1;20,5\n2;21\n1 000;22\n", encoding))
    assert (capture.unit, list(capture.time), list(capture.values)) == ("°C", [1e-3, 2e-3, 1], [20.5, 21, 22])


@pytest.mark.parametrize(
    "stamps",
    [("23:59:58", "23:59:59.5", "00:00:01"), ("11:59:58 PM", "11:59:59.5 PM", "12:00:01 AM"),
     ("2024-02-29T23:59:58Z", "2024-03-01T00:59:59.5+01:00", "2024-03-01T00:00:01Z"),
     ("01.03.2024 23:59:58", "01.03.2024 23:59:59,5", "02.03.2024 00:00:01"),
     ("03/01/2024;23:59:58", "03/01/2024;23:59:59.5", "03/02/2024;00:00:01"),
     ("1 March 2024 23:59:58", "1 March 2024 23:59:59.5", "2 March 2024 00:00:01")],
)  # fmt: skip
def test_clock_stamps_across_midnight(saved, stamps):
    header = "Date;Time" if ";" in stamps[0] else "Time"
    assert list(st.read_capture(saved(f"{header};T (°C)\n" + "".join(f"{x};30\n" for x in stamps))).time) == [0, 1.5, 3]


@pytest.mark.parametrize(
    ("text", "option", "settled", "time"),
    [
        ("t (s),a (V)\n0,1\n1,2\n2,3\n0,4\n1,5\n2,6\n", "`run=", {"run": 2}, [0, 1, 2]),
        ("t (ticks),a (V)\n0,4\n1,5\n2,6\n", "`time_unit=", {"time_unit": "ms"}, [0, 1e-3, 2e-3]),
        ("t (s),Voltage (counts)\n0,4\n1,5\n2,6\n", "`unit=", {"unit": "V"}, [0, 1, 2]),
        ("time,a (V)\n10:00,4\n10:01,5\n10:02,6\n", "`time_unit=", {"time_unit": "min"}, [0, 60, 120]),
        ("time,a (V)\n45000.5,4\n45000.75,5\n45001,6\n", "`time_unit=", {"time_unit": "s"}, [45000.5, 45000.75, 45001]),
        ("Index,a (V)\n1,4\n2,5\n3,6\n", "`sample_interval=", {"sample_interval": 2}, [0, 2, 4]),
        ("t (s),a (V),t (ms),b (V)\n0,1,0,4\n1,2,5,5\n2,3,9,6\n", "`column=", {"column": "b"}, [0, 5e-3, 9e-3]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(saved, text, option, settled, time):
    with pytest.raises(st.InputError, match=option):
        st.read_capture(saved(text))
    capture = st.read_capture(saved(text), **settled)
    assert [*capture.time, *capture.values] == approx([*time, 4, 5, 6])


def test_units_in_cells_and_unsorted_points(saved):
    capture = st.read_capture(saved("time,reading\n1 s,0.5 V\n2 ms,600 mV\n30ms,550mV\n"))
    assert [*capture.time, *capture.values] == approx([2e-3, 0.03, 1, 0.6, 0.55, 0.5])
    assert "sorted" not in "".join(st.read_capture(saved("t/s,U/V\n3,1\n2,2\n1,3\n")).warnings)


def test_a_missing_unit_is_never_assumed_in_silence(saved):
    warnings = st.read_capture(saved("time,temp\n1,2\n2,3\n")).warnings
    assert [option in warning for option, warning in zip(("`time_unit=", "`unit="), warnings, strict=True)] == [
        True,
        True,
    ]


def test_a_stray_cell_deep_in_a_long_file(saved):
    rows = [f"{k},0.5" for k in range(5000)]
    rows[4000] = "4000,0,5"
    with pytest.raises(st.InputError, match="Line 4002"):
        st.read_capture(saved("t/s,U/V\n" + "\n".join(rows)))


def test_tdim_keys(saved):
    head = "POWERSTEP = 2.5  # W\nHEATSINKTEMP = 25\nSENSITIVITY = -2.1e-3 # V/K\nDATA\n#Time [s]   Usens [V]\n"
    capture = st.read_capture(saved(head + "1e-6 0.5\n2e-6 0.6\n"))
    assert (capture.power, capture.sensitivity, capture.unit, len(capture.time)) == (2.5, -2.1e-3, "V", 2)


@pytest.mark.parametrize(
    "text", ["U (mV);T (K)\n650;298,15\n550;348,15\n", "0.65 25\n0.55 75\n", "No,Temp,Vf\n1,25,0.65\n2,75,0.55\n"]
)
def test_calibration_columns_in_any_order(saved, text):
    table = st.read_calibration(saved(text))
    assert [*table.temperature, table.slope] == approx([25, 75, -2e-3])


def test_a_profile_keeps_its_edges_and_needs_no_last_value(saved):
    profile = st.read_profile(saved("t (ms),P (kW)\n0,1\n2,1\n2,3\n5,\n"))
    assert [*profile.time, *profile.values[:3]] == approx([0, 2e-3, 2e-3, 5e-3, 1e3, 1e3, 3e3])
    with pytest.raises(st.InputError, match="is in A, but W is needed"):
        st.read_profile(saved("t (ms),I (A)\n0,1\n2,1\n"))


def test_workbooks(tmp_path, monkeypatch):
    book, path = openpyxl.Workbook(), tmp_path / "log.xlsx"
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Run 1")
    for row in (["Oven log"], [], [None, "Time", "Tj (°F)"]):
        sheet.append(row)
    for k in range(5):
        sheet.append([None, datetime.datetime(2024, 1, 1) + datetime.timedelta(seconds=k / 2), 212 - 18 * k])
    book.save(path)
    capture = st.read_capture(path)
    assert [*capture.time, *capture.values] == approx([0, 0.5, 1, 1.5, 2, 100, 90, 80, 70, 60])
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(st.InputError, match="`sheet="):
        st.read_capture(path)
    assert len(st.read_capture(path, sheet="Run 1").time) == 5
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(st.InputError, match="the limit"):
        st.read_capture(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a", "b")
    with pytest.raises(st.InputError, match="can't be opened"):
        st.read_capture(path)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as stream:
        stream.truncate(files.MAX_TABLE_BYTES + 1)
    with pytest.raises(st.InputError, match="limit"):
        st.read_capture(tmp_path / "big.csv")
