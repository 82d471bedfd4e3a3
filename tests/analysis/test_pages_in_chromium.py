"""Both reports, driven as a reader would. Every page must log no error and request nothing but itself."""

import json
import math
import shutil
from itertools import combinations, permutations
from pathlib import Path

import pytest
from chromium import chromium
from support import AVERAGE, CITY, CITY_SITES, ROOT, logged, records, write

import backhaul
from backhaul_analysis.plots._run_table import RunTable

MARKUP = "</script><img src=x onerror=document.title=1>"
TEX = "$$\\alpha$$ <b>"
PHONE = {"viewport": {"width": 390, "height": 740}, "is_mobile": True, "has_touch": True}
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
TALKER = """
import asyncio

async def station(node):
    for count in range(11):
        node.log.info("waited", steps=count, neighbour=(node.id + 1) % 22)
        await asyncio.sleep(0.001)
"""
GREETER = """
import asyncio

async def station(node):
    node.log.info("lacks stations [1, 2]")
    for neighbour in node.neighbours:
        node.send(neighbour, 0)
    await asyncio.sleep(1)
"""
SITES = """source,target,delay (ms),loss (%)
Harbour,Market,2,0
Market,A mast on the roof of the old town hall,2,0
A mast on the roof of the old town hall,Campus,7,40
Campus,Harbour,4,0
"""
HALL = "A mast on the roof of the old town hall"
OUTSIDE = """(selector) => [...document.querySelectorAll(selector)].filter((each) => {
    const box = each.getBoundingClientRect();
    return box.width && (box.left < 0 || box.right > 390 || each.scrollWidth > each.clientWidth);
}).map((each) => each.outerHTML.slice(0, 80))"""
PIXEL = """([chart, x, y]) => {
    const holder = document.getElementById(chart);
    holder.scrollIntoView({ block: "center" });
    const { frame, el } = Bokeh.index.roots.find((view) => holder.contains(view.el));
    const box = el.getBoundingClientRect();
    return [box.left + frame.x_scale.compute(x), box.top + frame.y_scale.compute(y)];
}"""

WIDTHS = "(all) => all.map((each) => each.getBoundingClientRect().width)"
KEPT = """([table, queries]) => queries.map((query) => {
    const input = document.querySelector(`#${table} input`);
    input.value = query;
    input.dispatchEvent(new Event("input"));
    const rows = [...document.querySelectorAll(`#${table} tbody tr:not([hidden])`)];
    return rows.map((row) => [...row.cells].map((cell) => cell.textContent));
})"""
AWKWARD = ["Mast 1", "Mast 2", "Mast 12", "Mast", "Old Town", "Old Town-Hall (east)", "Station 9", "Park, and Ride"]


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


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


def tip_at(page, chart, x, y, miss=0):
    """Tap a phone, or else point, `miss` pixels below a place in a chart. The tooltip must lie on the screen."""
    left, top = page.evaluate(PIXEL, [chart, x, y])
    width, height = page.viewport_size.values()
    (page.touchscreen.tap if width == 390 else page.mouse.move)(left, top + miss)
    box = page.locator("#tip").bounding_box()
    assert 0 <= box["x"] <= width - box["width"] and 0 <= box["y"] <= height - box["height"]
    first = page.locator("#tip dl").first
    return dict(zip(*(first.locator(part).all_inner_texts() for part in ("dt", "dd")), strict=True))


def kept_by(page, table, query, *headings):
    """The cells under these headings, of the rows that a filter keeps."""
    page.fill(f"#{table} input", query)
    places = [page.locator(f"#{table} th").all_inner_texts().index(heading) for heading in headings]
    script = "(rows, places) => rows.map((row) => places.map((place) => row.cells[place].textContent))"
    return [tuple(row) for row in page.locator(f"#{table} tbody tr:visible").evaluate_all(script, places)]


def assert_filters(page, table, meant):
    """`meant` has, for each query, the places of the rows that it should keep."""
    every, *kept = page.evaluate(KEPT, [table, ["", *meant]])
    assert dict(zip(meant, kept, strict=True)) == {query: [every[at] for at in meant[query]] for query in meant}


def write_mesh(names):
    nodes = [{"id": node, "label": name} for node, name in enumerate(names)]
    edges = [{"source": a, "target": b} for a, b in combinations(range(len(names)), 2)]
    Path("net.json").write_text(json.dumps({"nodes": nodes, "edges": edges}))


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
    assert column(page, "nodes", "state") == ["up", "up", "crashed"]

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

    page.select_option("#direction", index=3)
    assert column(page, "direction", "link")[0] == "2→1"
    assert column(page, "direction", "queue")[-1] == 0 < column(page, "direction", "queue")[0]
    page.click("text=Counts by link")
    assert kept_by(page, "link-list", "2→1", "src", "dst") == [("2", "1")]
    assert sorted(kept_by(page, "link-list", "station 2", "src", "dst")) == [("1", "2"), ("2", "1")]
    page.click("text=List of events")
    page.fill("#event-list input", "crashed")
    assert page.locator("#event-list tbody tr:visible td").all_inner_texts() == [
        "160.000",
        "Station",
        "station 2 crashed",
    ]

    page.fill("#time", "60")
    page.goto("data:text/html,Elsewhere")
    page.go_back()
    page.wait_for_selector("body[data-ready]")
    assert page.inner_text("#clock") == f"{page.input_value('#time')} ms"
    assert page.locator("#direction option:checked").text_content().startswith(column(page, "direction", "link")[0])
    assert bool(page.input_value("#event-list input")) == bool(page.locator("#event-list tr[hidden]").count())


def test_on_a_phone_a_tap_tells_of_the_nearest_mark_by_the_sites_names(visit):
    write({"sites.csv": SITES})
    crash = [{"at": "58ms", "node": "Harbour", "state": "down"}]
    run = logged({"problem.kind": "average", "duration": "60ms", "topology.file": "sites.csv", "events": crash})
    page, names = visit(backhaul.report("."), **PHONE), ["Harbour", "Market", HALL, "Campus"]
    for index in (0, 50, -1):
        time, error = 1e3 * run.curve["time_s"][index], run.curve["error"][index]
        told = tip_at(page, "curve-0", time, error, miss=10)
        assert list(map(float, told.values())) == pytest.approx([time, error], rel=1e-4)
    assert tip_at(page, "event-chart", 58, "Station", miss=-9)["Event"] == "station Harbour crashed"
    for name, x, y in zip(names, column(page, "nodes", "x"), column(page, "nodes", "y"), strict=True):
        assert tip_at(page, "network", x, y, miss=9)["Station"] == name
    drop = records("drop")[0]
    told = tip_at(page, "sequence", drop["t_ns"] / 1e6, drop["src"] + (0.2 if drop["dst"] > drop["src"] else -0.2))
    assert (told["Link"], told["Dropped"]) == (f"{names[drop['src']]}→{names[drop['dst']]}", "loss")

    worst = min(run.links, key=lambda link: link["delivered"] / link["sent"])
    named = f"{names[worst['src']]}→{names[worst['dst']]}"
    assert {worst["src"], worst["dst"]} == {2, 3}
    assert page.locator("#direction option:checked").text_content() == f"{named} (worst)"
    assert page.inner_text("#worst").startswith(
        f"{named} fared worst: of {worst['sent']} messages, {worst['dropped']} "
    )
    assert sorted(column(page, "worst", "x")) == sorted(column(page, "nodes", "x")[2:])

    for chosen in ("Market→Harbour", f"Market→{HALL}"):  # four directions lie on one line
        page.select_option("#direction", label=chosen)
        assert list(tip_at(page, "link-delay", 30, 2).values())[1:] == [chosen, "2"]
    _, link, delay = tip_at(page, "link-delay", 30, 4).values()
    assert (set(link.split("→")), delay) == ({"Campus", "Harbour"}, "4")
    page.tap("h1")
    assert page.locator("#tip").is_hidden()
    page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
    assert page.evaluate(OUTSIDE, ".chart, .scroll, th, td, select, pre") == []
    assert kept_by(page, "link-list", "src campus", "dst") == [(HALL,), ("Harbour",)]


def test_a_routed_runs_page_shows_switches_use_and_routes_on_a_phone(visit):
    write({"city.csv": CITY_SITES.replace("Harbour", MARKUP)})
    events = [
        {"at": "4ms", "link": ["West", "East"], "state": "down"},
        {"at": "12ms", "node": "Core", "state": "down"},
        {"at": "18ms", "node": "Market", "state": "down"},
        {"at": "19ms", "node": "Core", "state": "up"},
    ]
    links = {"delay": "0.3ms", "rate": "1Gbit", "load": "20%", "override": [{"link": [5, 1], "rate": "200Mbit"}]}
    keys = {"problem.elements": 2, "problem.subcarriers": 2, "topology.gateway": "West", "duration": "20ms"}
    run = logged(CITY | keys | {"links": links, "events": events})
    page, names = visit(backhaul.report("."), **PHONE), [MARKUP, "West", "Market", "East", "Park", "Core"]
    assert page.title().endswith("on 3 stations and 3 switches") and page.locator("img").count() == 0
    told = page.inner_text("#backhaul")
    assert "6 links, for 3 pairs of peers" in told and f"West, carry {run.summary['carried_rate']:.4g} of" in told
    assert page.locator("#stations td:last-child").all_inner_texts().index("crashed") == 1
    page.fill("#time", "185")
    places = list(zip(column(page, "nodes", "x"), column(page, "nodes", "y"), strict=True))
    assert [tuple(tip_at(page, "network", *place).values()) for place in places] == [
        (MARKUP, "station", "up"),
        ("West", "switch and gateway", "up"),
        ("Market", "station", "crashed"),
        ("East", "switch", "up"),
        ("Park", "station", "up"),
        ("Core", "switch", "crashed"),
    ]

    page.select_option("#route", label=page.locator("#route option", has_text="Market→Park").text_content())
    for ms, down, broken, route in (
        (2, [], 0, "Market → West → East → Park"),
        (5, ["West–East"], 2, "Market → West → East → Park"),
        (8, ["West–East"], 0, "Market → West → Core → East → Park"),
        (13, ["West–East", "West–Core", "East–Core"], 2, "Market → West → Core → East → Park"),
    ):
        page.fill("#time", str(10 * ms))
        states = zip(column(page, "edges", "link"), column(page, "edges", "state"), strict=True)
        assert [link for link, state in states if state == "down"] == down
        assert (column(page, "peers", "state").count("down"), page.inner_text("#route-taken")) == (broken, route)
        assert column(page, "chosen-route", "x") == [places[names.index(name)][0] for name in route.split(" → ")]
    assert page.inner_text("#worst").startswith(("West→East fared worst", "East→West fared worst"))

    fullest = max(run.cables, key=lambda link: link["use"])
    named = f"{names[fullest['src']]}→{names[fullest['dst']]}"
    assert page.inner_text("#fullest").startswith(f"{named} is the fullest")
    told = tip_at(page, "use", column(page, "halves", "x")[-1], column(page, "halves", "y")[-1])
    shares = [fullest[f"use{part}"] for part in ("", "_by_messages", "_by_other", "_by_users")]
    assert told.pop("Link") == named == "West→Core" and told.pop("Rate") == "200 Mbit/s"
    assert [float(text[:-1]) / 100 for text in told.values()] == pytest.approx(shares, rel=0.01)
    whole, *parts = page.locator("#use-bars li").first.locator("div, i").evaluate_all(WIDTHS)
    assert [part / whole for part in parts] == pytest.approx([s / max(1, shares[0]) for s in shares[1:]], abs=0.01)

    page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
    assert page.evaluate(OUTSIDE, ".chart, .scroll, th, td, select, #use-bars li") == []
    for query in ("switch core", "node 5", "Core"):
        assert {kind for (kind,) in kept_by(page, "event-list", query, "Kind")} == {"Switch", "Link", "Reroute"}
    assert kept_by(page, "event-list", "reroute Market→Park", "Event") == [
        ("route Market→Park now goes via West, Core and East",)
    ]
    assert sorted(kept_by(page, "link-list", "src 5", "dst")) == [("East",), ("West",)]
    assert sorted(kept_by(page, "use-list", "rate 200 Mbit/s", "src")) == [("Core",), ("West",)]
    assert sorted(kept_by(page, "route-list", "link Core→East", "src", "dst")) == [(MARKUP, "Park"), ("Market", "Park")]
    assert kept_by(page, "route-list", "src market via core", "dst") == [("Park",)]


def test_a_saturated_runs_messages_in_flight_are_drawn(visit):
    summary = logged(AVERAGE | {"duration": "50ms", "links.rate": "100kbit"}).summary
    page = visit(backhaul.report("."))
    delivered, flying = summary["messages_delivered"], summary["messages_in_flight"]
    assert flying > delivered
    assert "of its 0.1 Mbit/s (messages " in page.inner_text("#fullest")
    counts = f"{delivered} deliveries and {flying} messages still in flight at the end"
    assert page.inner_text("#message-count") == f"All that is in view is drawn: {counts}."
    drawn = column(page, "deliveries", "x0") + column(page, "in_flight", "x0")
    assert sorted(drawn) == pytest.approx([record["t_ns"] / 1e6 for record in records("send")])
    last = [record for record in records("send") if record["src"] == 0][-5]
    told = tip_at(page, "sequence", last["t_ns"] / 1e6, 0)
    assert told["In flight on"].startswith("0→") and float(told["Due after (ms)"]) > 50


def test_the_filter_finds_a_stations_events_and_no_others(visit):
    write({"own.py": TALKER})
    events = [{"at": "10ms", "node": 2, "state": "down"}, {"at": "11ms", "node": 21, "state": "down"}]
    keys = {"problem.kind": "none", "algorithm.name": "own.py:station", "topology.kind": "ring", "topology.nodes": 22}
    logged(keys | {"events": events, "duration": "40ms"})
    page = visit(backhaul.report("."))
    page.click("text=List of events")
    texts = [text for (text,) in kept_by(page, "event-list", "", "Event")]
    for station in (2, 1, 21, 22):
        his = [text for text in texts if text.startswith((f"station {station}:", f"station {station} "))]
        kept = kept_by(page, "event-list", f"Station {station}", "Kind", "Event")
        assert [text for kind, text in kept if kind != "Link"] == his
    assert len(kept_by(page, "event-list", "station 2", "Event")) > 5


def station_queries(names, rows):
    """The rows that each query means. A row is the stations that it names, and its links as (src, dst)."""
    meant = {"station 99": [], "station mast 3": [], "mast 3": [], "0->99": []}
    spellings = [[name] if str(node) in names else [name, node] for node, name in enumerate(names)]

    def having(*wanted):
        return [at for at, (_, links) in enumerate(rows) if links.intersection(wanted)]

    for node, name in enumerate(names):
        named = [at for at, (stations, _) in enumerate(rows) if node in stations]
        if not name.isdigit():
            meant[name] = meant[f"station {node} {name}"] = named
        for word in spellings[node]:
            meant[f"station {word}"] = named
            meant[f"src {word}"] = meant[f"{word}→"] = having(*((node, other) for other in range(len(names))))
            meant[f"dst {word}"] = having(*((other, node) for other in range(len(names))))
    for src, dst in permutations(range(len(names)), 2):
        for a, b in ((names[src], names[dst]), (spellings[src][-1], spellings[dst][-1])):
            meant[f"{a}→{b}"] = meant[f"link {a} -> {b}".lower()] = having((src, dst))
            meant[f"{a}–{b}"] = having((src, dst), (dst, src))
    return meant


@pytest.mark.parametrize("names", [AWKWARD, ["1", "2", "12", "A", "3"]])
def test_the_filter_knows_stations_and_links_by_name_and_number(visit, names):
    write_mesh(names)
    write({"own.py": GREETER})
    cut = [(0, 2), (3, 1), (len(names) - 1, len(names) - 2)]
    events = [{"at": f"{2 + at}ms", "link": [names[a], names[b]], "state": "down"} for at, (a, b) in enumerate(cut)]
    events[1]["one_way"] = True
    keys = {"problem.kind": "none", "algorithm.name": "own.py:station", "topology.file": "net.json"}
    logged(keys | {"events": events, "duration": "6ms"})
    page = visit(backhaul.report("."))

    [listed] = page.evaluate(KEPT, ["link-list", [""]])
    links = [(names.index(src), names.index(dst)) for src, dst, *_ in listed]
    assert len(links) == len(names) * (len(names) - 1)
    meant = station_queries(names, [(set(link), {link}) for link in links])
    meant |= {f"src {names[a]} dst {names[b]}, sent 1": [at] for at, (a, b) in enumerate(links)}
    if names == AWKWARD:  # the beginning of a name
        meant["src old t"] = [at for at, (src, _) in enumerate(links) if src in (4, 5)]
    assert_filters(page, "link-list", meant)

    greeters = sorted(range(len(names)), key=lambda node: f"{names[node]}:")
    rows = [({node, 1, 2}, set()) for node in greeters]
    rows += [(set(link), {link} if link == cut[1] else {link, link[::-1]}) for link in cut]
    assert_filters(page, "event-list", station_queries(names, rows))


def test_a_sweeps_filter_knows_the_sites_that_its_causes_name(visit, monkeypatch):
    monkeypatch.setattr(RunTable, "value", lambda grid, run: None)
    write_mesh(AWKWARD)
    crash = [{"at": "1ms", "node": "Mast", "state": "down"}]
    keys = {"problem.kind": "average", "duration": "3ms", "topology.file": "net.json", "events": crash}
    backhaul.sweep(keys, vary={"events.0.node": AWKWARD}, seeds=1, out="out", workers=1)
    page = visit(Path("out/report.html"))
    for table, nouns in (("comparison", ["", "node"]), ("poor", ["", "node", "station"])):
        meant = {f"{noun} {name}": [at] for at, name in enumerate(AWKWARD) for noun in nouns}
        assert_filters(page, table, meant | {"station 1": [], "station mast 3": []})


def test_an_own_problems_words_stay_text_on_a_phone(visit):
    write({"own.py": OWN})
    logged({"problem.kind": "own.py:Problem", "algorithm.name": "own.py:station", "log.level": "metrics"})
    page = visit(backhaul.report("."), **PHONE)
    label = page.evaluate("(({ type, text }) => [type, text])(Bokeh.documents[0].roots()[0].left[0].axis_label)")
    assert label == ["PlainText", f"{TEX} ({MARKUP[:9]})"]
    assert column(page, "events", "text") == [f"station 0: {MARKUP} (neighbour = 1)"]
    page.tap("#zoom-in")
    page.tap("#zoom-out")
    assert tip_at(page, "event-chart", 5, "Algorithm")["Event"] == f"station 0: {MARKUP} (neighbour = 1)"
    assert page.locator("img").count() == 0
    assert "holds no messages" in page.inner_text("body") and "rates are not shown" in page.inner_text("body")


@pytest.mark.filterwarnings("ignore:.*(judged this run|cut off|holds the summary)")
def test_old_cut_off_and_bare_logs_have_pages(visit):
    shutil.copytree(ROOT / "tests/stored/format-1/run", "old")
    page = visit(backhaul.report("old"))
    assert page.inner_text("#message-count").startswith("All that is in view is drawn: 27 deliveries, 10 drops and ")
    assert sum(column(page, "rates", "rate")) == pytest.approx(7.281545748651184)
    log = Path("old/events.jsonl")
    log.write_text(log.read_text().splitlines(keepends=True)[0] + '{"event":"topo')
    assert "cut off at 0 ms" in visit(backhaul.report("old")).inner_text("#lead")
    logged(AVERAGE | {"log.level": "off", "duration": "5ms", "topology.switches": [0], "links.rate": "1Mbit"})
    assert "nothing to show over time" in visit(backhaul.report(".")).inner_text("body")


def test_a_sweeps_table_sorts_and_filters_on_a_phone(visit):
    vary = {"topology.kind": ["ring", "mesh"], "links.loss": ["0%", "20%", "100%"]}
    table = backhaul.sweep(AVERAGE | {"duration": "40ms"}, vary=vary, seeds=2, out="out", workers=1)
    page = visit(Path("out/report.html"), **PHONE)
    assert page.inner_text("#lead").startswith("Topology, by time to the target")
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
    for reached in ("0 of 2", "2 of 2"):
        assert set(kept_by(page, "comparison", reached, "Reached")) == {(reached,)}
    assert "±" not in page.inner_text("#comparison")
    page.fill("#comparison input", "")
    assert page.locator("img").count() == 2
    assert page.evaluate(OUTSIDE, "img, .scroll, th, td") == []
    assert page.evaluate("Math.max(...[...document.images].map((image) => image.naturalWidth))") < 1000


def test_a_sweeps_filter_keeps_the_rows_that_it_names(visit, monkeypatch):
    monkeypatch.setattr(RunTable, "value", lambda grid, run: None)  # which spares the figures
    delays, losses = ["0.1 ms", "5 ms", "15ms", "0.5ms"], ["0%", "30%", "3%"]
    backhaul.sweep(
        AVERAGE | {"duration": "5ms"}, vary={"links.delay": delays, "links.loss": losses}, out="out", workers=1
    )
    page = visit(Path("out/report.html"))
    for table in ("comparison", "poor"):
        every = kept_by(page, table, "", "links.delay", "links.loss")
        assert len(every) > 10
        for delay, loss in sorted(set(every))[::2]:
            number = delay.removesuffix("ms").strip()
            for query in (f"{number} ms {loss}", f"delay {number}MS, loss {loss}"):
                assert set(kept_by(page, table, query, "links.delay", "links.loss")) == {(delay, loss)}
    assert kept_by(page, "poor", "converged", "status") == [] != kept_by(page, "poor", "not-conv", "status")
    assert kept_by(page, "comparison", "delay 1 ms", "links.delay") == kept_by(page, "poor", "(*\\", "status") == []


def test_arrows_follow_a_directed_graph_that_changes_and_the_conditions_are_drawn(visit):
    graphs = [[(0, 1), (1, 2)], [(1, 0), (2, 0), (0, 2)]]
    keys = {"topology.directed": True, "topology.nodes": 3, "topology.sequence": graphs, "topology.period": "7ms"}
    logged(keys | {"problem.kind": "average", "duration": "40ms"})
    page = visit(backhaul.report("."))

    def columns(source, *names):
        script = "([source, names]) => names.map((n) => [...Bokeh.documents[0].get_model_by_name(source).data[n]])"
        return page.evaluate(script, [source, names])

    places = [complex(*point) for point in zip(*columns("nodes", "x", "y"), strict=True)]
    for frame, arcs, states in (("0", graphs[0], ["up", "absent", "up"]), ("50", [(1, 0)], ["up", "up", "absent"])):
        page.locator("#time").fill(frame)
        for (x, y, angle), (a, b) in zip(zip(*columns("arrows", "x", "y", "angle"), strict=True), arcs, strict=True):
            assert complex(x, y) == pytest.approx(0.28 * places[a] + 0.72 * places[b])
            assert 1j * math.e ** (1j * angle) == pytest.approx((places[b] - places[a]) / abs(places[b] - places[a]))
        assert columns("edges", "state") == [states]
    found = backhaul.replay(".").conditions
    assert f"Crossing time: {1e3 * found['crossing_time_s']:.4g} ms" in page.inner_text("body")
    [ages] = columns("crossing_time_s-data", "y")
    assert max(age for age in ages if not math.isnan(age)) == pytest.approx(1e3 * found["crossing_time_s"])
    assert set(columns("mixing_rate-data", "y")[0][:2]) == {found["mixing_rate"]}
