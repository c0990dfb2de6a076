"""Open the reports in headless Chromium, driven through its DevTools pipe."""

import json
import os
import select
import shutil
import subprocess
from itertools import count

import pytest

import pysurvey as ps
from tests.report.designs import HOSTILE, SIZE, design, firms

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --remote-debugging-pipe"
)
STATE = """({
    tables: [...document.querySelectorAll("#tables table")].map(e => e.tBodies[0].rows.length),
    plots: [...document.images].map(each => each.complete && each.naturalWidth > 0),
    scripts: document.scripts.length,
    overflow: [...document.querySelectorAll("html, .sheet")]
        .some(e => e.scrollWidth > e.clientWidth),
    text: document.body.innerText,
})"""
FAULTS = ("Log.entryAdded", "Runtime.exceptionThrown", "Network.loadingFailed")

pytestmark = [
    pytest.mark.browser,
    pytest.mark.skipif(not CHROMIUM or os.name != "posix", reason="Chromium is not installed"),
]


class Browser:
    """Chromium reads commands from descriptor 3 and answers on 4, as JSON ended by a NUL."""

    def __init__(self, process):
        self.process, self.numbers, self.pending, self.events = process, count(), b"", []
        self.session = {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Network", "Log", "Runtime"):
            self.call(f"{domain}.enable")

    def receive(self):
        while b"\0" not in self.pending:
            assert select.select([self.process.stdout], [], [], 120)[0], "Chromium is silent"
            block = self.process.stdout.read(1 << 16)
            assert block, "Chromium has stopped"
            self.pending += block
        message, _, self.pending = self.pending.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, **params):
        message = {"id": next(self.numbers), "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        while (reply := self.receive()).get("id") != message["id"]:
            pass
        return reply["result"]

    def found(self, *methods):
        return [event["params"] for event in self.events if event.get("method") in methods]

    def open(self, path):
        """The page's state when it is laid out for print on A4, and its requests and faults."""
        self.call("Emulation.setEmulatedMedia", media="print")
        self.call(
            "Emulation.setDeviceMetricsOverride",
            width=672,
            height=1000,
            deviceScaleFactor=1,
            mobile=False,
        )
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.found("Page.loadEventFired"):
            self.receive()
        state = self.call("Runtime.evaluate", expression=STATE, returnByValue=True)
        urls = [each["request"]["url"] for each in self.found("Network.requestWillBeSent")]
        outside = [url for url in urls if url != path.as_uri() and not url.startswith("data:")]
        return {**state["result"]["value"], "outside": outside, "faults": self.found(*FAULTS)}


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    flags = [*FLAGS.split(), f"--user-data-dir={tmp_path_factory.mktemp('profile')}"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)
    launcher = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", CHROMIUM]
    pipe = subprocess.PIPE
    with subprocess.Popen([*launcher, *flags], stdin=pipe, stdout=pipe, bufsize=0) as process:
        try:
            yield Browser(process)
        finally:
            process.terminate()


def assert_sound(page, tables, plots):
    assert page["tables"] == [len(table) for table in tables]
    assert page["plots"] == [True] * plots
    assert (page["outside"], page["faults"], page["scripts"], page["overflow"]) == (
        [],
        [],
        0,
        False,
    )


@pytest.mark.parametrize(
    ("kind", "plots"),
    [
        ("one", 2),
        ("domains", 2),
        ("grid", 2),
        ("two-way", 1),
        ("allocated", 2),
        ("pps in strata", 2),
    ],
)
def test_a_report_shows_its_tables_and_plots(kind, plots, browser, tmp_path):
    design(kind).report(tmp_path / "report.html", firms(), seed=2027)
    page = browser.open(tmp_path / "report.html")
    assert_sound(page, design(kind)._tables(), plots)
    assert (SIZE if kind in ("one", "grid") else HOSTILE) in page["text"]
    assert design(kind).fingerprint in page["text"]


def test_the_report_of_a_comparison(browser, tmp_path):
    result = ps.compare(firms(), "zeros", strata=[2, 3], cv=0.05, methods=["geometric"])
    result._write_report(tmp_path / "report.html", [], "pysurvey compare")
    assert_sound(browser.open(tmp_path / "report.html"), [result.table], 2)


def test_the_checks_see_a_faulty_page(browser, tmp_path):
    (tmp_path / "bad.html").write_text('<img src="absent.png"><script>fail()</script>')
    page = browser.open(tmp_path / "bad.html")
    assert (page["outside"], page["plots"]) == ([(tmp_path / "absent.png").as_uri()], [False])
    assert any("exceptionDetails" in fault for fault in page["faults"])
