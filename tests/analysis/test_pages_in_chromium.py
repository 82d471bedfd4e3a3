"""Both reports, driven as a reader would. Every page must log no error and request nothing but itself."""

import json
import shutil
from pathlib import Path

import pytest
from support import AVERAGE, ROOT, logged, records, write

import backhaul

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
MARKUP = "</script><img src=x onerror=document.title=1>"
TEX = "$$\\alpha$$ <b>"
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
OWN = f"""
import asyncio
from backhaul import Metric

class Problem:
    metrics = (Metric("level", {TEX!r}, {MARKUP[:9]!r}),)
    def __init__(self, nodes, rng): pass
    def local(self, node): return None
    def score(self, published): return {{"level": 1.0}}

async def station(node):
    await asyncio.sleep(0.005)
    if node.id == 0:
        node.log.warning({MARKUP!r}, neighbour=1)
    await asyncio.sleep(0.005)
"""


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=flags)


@pytest.fixture
def visit(browser):
    faults, pages = [], []

    def open_page(path, **device):
        page, address = browser.new_page(**device), path.absolute().as_uri()
        pages.append(page)
        page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda request: request.url.startswith((address, "data:")) or faults.append(request.url))
        page.goto(address)
        if page.locator("#run").count():
            page.wait_for_selector("body[data-ready]")
        assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
        return page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []


def column(page, source, name):
    return page.evaluate("([s, n]) => [...Bokeh.documents[0].get_model_by_name(s).data[n]]", [source, name])


def spans(page):
    """The distinct ranges of all charts over time."""
    script = """Bokeh.documents[0].roots().filter((plot) => plot.below[0].axis_label?.text.startsWith("Virtual"))
        .map((plot) => [plot.x_range.start, plot.x_range.end])"""
    return set(map(tuple, page.evaluate(script)))


def test_a_runs_page_slides_zooms_and_filters(visit):
    edges = [{"source": 0, "target": 1}, {"source": 1, "target": 2}]
    Path("net.json").write_text(json.dumps({"nodes": [{"id": 0, "label": MARKUP}, 1, 2], "edges": edges}))
    events = [
        {"at": "40ms", "link": [0, 1], "state": "down"},
        {"at": "80ms", "link": [0, 1], "state": "up"},
        {"at": "160ms", "node": 2, "state": "down"},
    ]
    keys = {"problem.kind": "average", "duration": "200ms", "topology.file": "net.json", "links.loss": "20%"}
    run = logged(keys | {"events": events})
    page = visit(backhaul.report("."))
    lead = page.inner_text("#lead")
    assert lead.startswith(run.summary["status"]) and all(cause in lead for cause in run.summary["causes"])
    assert page.title() == "push-sum on 3 stations"
    assert page.locator("#stations td").all_inner_texts()[:3] == [f"0 {MARKUP}", "", str(run.node_steps[0])]
    assert column(page, "stations", "state") == ["up", "up", "crashed"]

    for time, state in ((20, "up"), (60, "down"), (100, "up")):
        page.fill("#time", str(time))
        assert (page.inner_text("#clock"), column(page, "edges", "state")[0]) == (f"{time} ms", state)

    assert page.inner_text("#message-count").startswith("Thinned")
    box = page.locator("#curve-0").bounding_box()
    page.mouse.move(box["x"] + 300, box["y"] + 80)
    page.mouse.down()
    page.mouse.move(box["x"] + 500, box["y"] + 90, steps=2)
    page.mouse.up()
    page.wait_for_selector("#message-count:has-text('All')")
    [(start, end)] = spans(page)
    assert 30 < start < end < 100
    for source, kind in (("drops", "drop"), ("deliveries", "deliver")):
        in_view = [r["t_ns"] for r in records(kind) if start * 1e6 <= r["t_ns"] <= end * 1e6 + r.get("delay_ns", 0)]
        assert sorted(column(page, source, "x")) == pytest.approx([time / 1e6 for time in in_view])
    page.click("#zoom-reset")
    assert spans(page) == {(0, 200)}

    page.select_option("#direction", label="2→1")
    assert column(page, "direction", "queue")[-1] == 0 < column(page, "direction", "queue")[0]
    page.click("text=List of events")
    page.fill("#event-list input", "crashed")
    assert page.locator("#event-list tbody tr:visible td").all_inner_texts() == [
        "160.000",
        "Station",
        "station 2 crashed",
    ]


def test_an_own_problems_words_stay_text_on_a_phone(visit):
    write({"own.py": OWN})
    logged({"problem.kind": "own.py:Problem", "algorithm.name": "own.py:station", "log.level": "metrics"})
    page = visit(backhaul.report("."), **PHONE)
    label = page.evaluate("(({ type, text }) => [type, text])(Bokeh.documents[0].roots()[0].left[0].axis_label)")
    assert label == ["PlainText", f"{TEX} ({MARKUP[:9]})"]
    assert column(page, "events", "text") == [f"station 0: {MARKUP} (neighbour = 1)"]
    page.tap("#zoom-in")
    page.tap("#zoom-out")
    chart = page.locator("#event-chart")
    chart.hover(position={"x": (chart.bounding_box()["width"] + 76 - 14) / 2, "y": 28})
    assert MARKUP in page.locator(".bk-tooltip-content").last.inner_text()
    assert page.locator("img").count() == 0
    assert "holds no messages" in page.inner_text("body") and "rates are not shown" in page.inner_text("body")


@pytest.mark.filterwarnings("ignore:.*(judged this run|cut off|holds the summary)")
def test_old_cut_off_and_bare_logs_have_pages(visit):
    shutil.copytree(ROOT / "tests/stored/format-1/run", "old")
    page = visit(backhaul.report("old"))
    assert page.inner_text("#message-count") == "All 27 deliveries and 10 drops in view are drawn."
    assert sum(column(page, "rates", "rate")) == pytest.approx(7.281545748651184)
    log = Path("old/events.jsonl")
    log.write_text(log.read_text().splitlines(keepends=True)[0] + '{"event":"topo')
    assert "cut off at 0 ms" in visit(backhaul.report("old")).inner_text("#lead")
    logged(AVERAGE | {"log.level": "off", "duration": "5ms"})
    assert "nothing to show over time" in visit(backhaul.report(".")).inner_text("body")


def test_a_sweeps_table_sorts_and_filters_on_a_phone(visit):
    vary = {"topology.kind": ["ring", "mesh"], "links.loss": ["0%", "20%", "100%"]}
    table = backhaul.sweep(AVERAGE | {"duration": "40ms"}, vary=vary, seeds=2, out="out", workers=1)
    page = visit(Path("out/report.html"), **PHONE)
    assert page.inner_text("#lead").startswith("The best is mesh, ")
    assert table.causes.iloc[-1] in page.inner_text("#poor")

    def shown(heading):
        index = page.locator("#comparison th").all_inner_texts().index(heading)
        return page.locator(f"#comparison tbody tr:visible td:nth-child({index + 1})").all_inner_texts()

    by_time = page.locator("#comparison").get_by_role("button").filter(has_text="Time (ms)").first
    by_time.click()
    times = [float(text.replace("never", "inf")) for text in shown("Time (ms)")]
    assert times == sorted(times) and times[0] < times[-1] == float("inf")
    by_time.click()
    assert shown("Time (ms)")[0] == "never"
    page.fill("#comparison input", "ring 0%")
    assert (shown("topology.kind"), shown("links.loss")) == (["ring"], ["0%"])
    assert page.inner_text("#comparison output") == "1 of 6 rows"
    assert "±" not in page.inner_text("#comparison")
