import hashlib
import os
import re
import subprocess
from html.parser import HTMLParser

import pytest

import spicetherm as st
from tests.commands import MEASUREMENTS, NETLISTS, run
from tests.designs import single

PAIR = [MEASUREMENTS / "mosfet_greased.csv", MEASUREMENTS / "mosfet_dry.csv", "--power", 20, "--sensitivity=-2mV/K"]
MODEL = NETLISTS / "mosfet.json"
HOSTILE = '<script>document.title="run"</script>'


class Page(HTMLParser):
    """The tags of a page, what they refer to, and its text."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize(
    "arguments",
    [
        ["fit", *PAIR[1:]],
        ["structure", *PAIR],
        ["rthjc", *PAIR],
        ["convert", MODEL, "--stages", 3],
        ["pulse", MODEL, "--power", 9, "--width", "1ms"],
        ["check", NETLISTS / "half_bridge.toml"],
        ["limit", NETLISTS / "rectifier.toml", "ambient"],
        ["simulate", NETLISTS / "bjt_stage.toml", "--duration", 1],
    ],
    ids=lambda arguments: arguments[0],
)
def test_a_report_stands_alone(ngspice, tmp_path, arguments):
    headline = run(*arguments, "--report", tmp_path / "r.html").stdout.splitlines()[0]
    page = Page((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert page.tags.index("h1") < page.tags.index("img")
    assert all(x.startswith(("data:image/", "#")) for x in page.links)
    assert headline in page.text
    assert hashlib.sha256(arguments[1].read_bytes()).hexdigest() in page.text


def test_a_browser_shows_the_pictures_and_names_stay_text(chromium, tmp_path):
    design = st.read_design({"ambient": 25, "device": {HOSTILE: {"thermal": str(MODEL), "loss": {"power": 10}}}})
    st.write_report(st.check(design, spice=False), tmp_path / "report.html")
    # The report allows no script, so a frame around it does the looking.
    (tmp_path / "frame.html").write_text(
        """<iframe src="report.html" width=1000 onload="const page = this.contentDocument;
        document.body.textContent = [page.title, page.querySelector('h1').innerText, page.scripts.length,
            [...page.images].map(x => x.naturalWidth > 500), page.documentElement.scrollWidth <= 1000].join('|')">"""
    )
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync allow-file-access-from-files dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [chromium, *(f"--{x}" for x in flags.split()), f"--user-data-dir={tmp_path / 'profile'}"]
    seen = subprocess.run([*command, (tmp_path / "frame.html").as_uri()], capture_output=True, text=True, timeout=90)
    title, headline, *rest = Page(seen.stdout).text.strip().split("|")
    assert (title, rest) == ("Check of design", ["0", "true,true", "true"])
    assert re.fullmatch(rf"STABLE: {re.escape(HOSTILE)} settles at 39\.[01] °C", headline)


def test_results_are_tables_in_a_notebook():
    assert "<td>0.5</td>" in st.Foster([0.5], [2])._repr_html_()
    assert "<td>45.0 °C</td>" in st.check(single(10, 2), spice=False)._repr_html_()
