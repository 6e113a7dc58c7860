import pytest

from tests.commands import document, refusal


def test_a_table_is_settled_reduced_and_saved(tmp_path):
    (tmp_path / "t.csv").write_text("R,C\n1,0.1\n2,1\n4,10\n")
    assert "--from" in refusal("convert", "t.csv", cwd=tmp_path)
    options = "--from", "cauer", "--cut", 5, "--stages", 2, "-o", "m.xml", "--report", "r.html"
    data = document("convert", "t.csv", *options, cwd=tmp_path)
    assert data["rth"] == pytest.approx(5)
    assert 0 < data["max_error"] < 0.5
    assert document("convert", "m.xml", cwd=tmp_path)["cauer"] == data["cauer"]
