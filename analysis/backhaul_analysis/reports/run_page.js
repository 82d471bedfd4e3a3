// Connects the page's controls to its Bokeh charts, and feeds those the part of the run that is in view.
"use strict";
const element = (id) => document.getElementById(id);
const run = JSON.parse(element("run").textContent);
const MAX_DRAWN = 600; // messages in the sequence chart
const MESSAGE_KINDS = { deliveries: "deliveries", drops: "drops", in_flight: "messages still in flight at the end" };
const CRASHED = "#999999";
const short = (value, digits = 3) => String(Number(value.toPrecision(digits)));
const count = (value) => value.toLocaleString("en");
const onAxis = (ns) => (ns * run.scale) / 1e9;

function update(source, columns) {
  source.data = { ...source.data, ...columns };
}

// `layer` is the part of a frame that the edges show: the links or the peers.
function edgePainter(edges, layer) {
  const busiest = Math.max(1, ...run.frames.map((frame) => Math.max(0, ...frame[layer].map(([sent]) => sent))));
  const states = [run.rewired ? "absent" : "down", "one-way", "up"];
  const thinnest = edges.data.state.length > 40 ? 0.4 : 1.5;
  return (frame) => update(edges, {
    state: frame[layer].map(([, , up]) => states[up]),
    width: frame[layer].map(([sent, , up]) => Math.max(up < 2 ? 2 : 0, thinnest * (1 + (up ? (2.5 * sent) / busiest : 0)))),
    drops: frame[layer].map(([, dropped]) => (dropped ? `×${dropped}` : "")),
  });
}

// An arrowhead stands near the far end of each link that carries one way.
function arrowPainter(arrows, edges) {
  return (frame) => {
    const { x0, y0, x1, y1 } = edges.data;
    const heads = frame.headings.flatMap((heading, link) => {
      const [dx, dy, along] = [x1[link] - x0[link], y1[link] - y0[link], 0.5 + 0.22 * heading];
      const angle = Math.atan2(heading * dy, heading * dx) - Math.PI / 2; // a triangle points up
      return heading ? [{ x: x0[link] + along * dx, y: y0[link] + along * dy, angle }] : [];
    });
    arrows.data = Object.fromEntries(["x", "y", "angle"].map((column) => [column, heads.map((head) => head[column])]));
  };
}

function nodePainter(nodes) {
  return (frame) => {
    const crashed = new Set(frame.crashed);
    update(nodes, {
      state: nodes.data.name.map((_, node) => (crashed.has(node) ? "crashed" : "up")),
      colour: nodes.data.living_colour.map((colour, node) => (crashed.has(node) ? CRASHED : colour)),
    });
  };
}

// A frame holds only the routes that are new in it.
function routePainter(menu, band, nodes) {
  let shown = run.frames.at(-1);
  const paint = (frame) => {
    shown = frame;
    const latest = run.frames.findLast(({ time, routes }) => time <= frame.time && menu.value in routes);
    const route = latest?.routes[menu.value] ?? [];
    const [x, y, names] = ["x", "y", "name"].map((column) => route.map((node) => nodes.data[column][node]));
    band.data = { x, y };
    element("route-taken").textContent = names.join(" → ");
  };
  menu.value = 0; // the one that fared worst
  menu.addEventListener("change", () => paint(shown));
  return paint;
}

function stationPainter(body) {
  const most = Math.max(1, ...run.frames.flatMap((frame) => frame.steps));
  const rows = run.listed.map((name) => {
    const row = body.insertRow();
    row.insertCell().textContent = name;
    const bar = row.insertCell().appendChild(document.createElement("progress"));
    bar.max = most;
    return [bar, row.insertCell(), row.insertCell()];
  });
  return (frame) => rows.forEach(([bar, steps, staleness], station) => {
    bar.value = steps.textContent = frame.steps[station];
    const age = frame.staleness[station];
    const hasCrashed = frame.crashed.includes(run.node_of[station]);
    staleness.textContent = hasCrashed ? "crashed" : age === null ? "–" : `${short(age / 1e6)} ms`;
  });
}

// The rows come shuffled, so the first few in view are a fair sample of all in view.
function showMessages(span, sources) {
  const inView = (sent, ended) => onAxis(ended) >= span.start && onAxis(sent) <= span.end;
  const kinds = Object.entries(MESSAGE_KINDS).map(([name, words]) => {
    const { rows, total } = run[name];
    const found = rows.filter(([time, , , delay]) => inView(name === "drops" ? time : time - delay, time));
    const kept = total ? rows.length / total : 1;
    return { name, words, found, kept, total: Math.round(found.length / kept) };
  });
  const share = Math.min(1, MAX_DRAWN / kinds.reduce((sum, { total }) => sum + total, 0));
  for (const kind of kinds) {
    kind.drawn = kind.found.slice(0, Math.ceil(share * kind.total));
    const columns = { deliveries: flightColumns, drops: dropColumns, in_flight: run.routed ? halfWayColumns : flightColumns };
    sources[kind.name].data = columns[kind.name](kind.drawn);
  }
  element("message-count").textContent = describeMessages(kinds.filter(({ name }) => run[name].total));
}

const messageColumns = (rows) => ({
  x: rows.map(([time]) => onAxis(time)),
  link: rows.map(([, src, dst]) => `${run.names[src]}→${run.names[dst]}`),
});

const flightColumns = (rows) => ({
  ...messageColumns(rows),
  x0: rows.map(([time, , , delay]) => onAxis(time - delay)),
  src: rows.map(([, src]) => src),
  dst: rows.map(([, , dst]) => dst),
  delay: rows.map(([, , , delay]) => delay / 1e6),
});

// Nothing says when a message on a route will arrive.
const halfWayColumns = (rows) => ({ ...flightColumns(rows), dst: rows.map(([, src, dst]) => (src + dst) / 2) });

const dropColumns = (rows) => ({
  ...messageColumns(rows),
  y: rows.map(([, src, dst]) => src + 0.2 * Math.sign(dst - src)),
  reason: rows.map(([, , , reason]) => reason),
});

function describeMessages(kinds) {
  const listed = (some, say) => new Intl.ListFormat("en-GB").format(some.map((kind) => `${say(kind)} ${kind.words}`));
  const sampled = kinds.filter(({ kept }) => kept < 1);
  if (!sampled.length && kinds.every(({ drawn, total }) => drawn.length === total)) {
    return `All that is in view is drawn: ${listed(kinds, ({ total }) => count(total))}.`;
  }
  const shares = listed(kinds, ({ drawn, kept, total }) => `${count(drawn.length)} of ${kept < 1 ? "about " : ""}${count(total)}`);
  const held = listed(sampled, ({ kept }) => `${short(100 * kept, 2)}% of the run's`);
  const advice = held ? `This page holds only ${held}; backhaul replay --perfetto exports all.` : "Zoom in to see more.";
  return `Thinned at random. Of what is in view, these are drawn: ${shares}. ${advice}`;
}

function connectMessages(span, named) {
  let pending = 0;
  const sources = Object.fromEntries(Object.keys(MESSAGE_KINDS).map((name) => [name, named(name)]));
  const refresh = () => showMessages(span, sources);
  span.change.connect(() => {
    clearTimeout(pending);
    pending = setTimeout(refresh, 20);
  });
  refresh();
}

function connectDirections(menu, every, chosen) {
  const show = () => {
    const { link, ...series } = Object.fromEntries(Object.keys(chosen.data).map((name) => [name, every.data[name][menu.value]]));
    chosen.data = { ...series, link: Array.from(series.x, () => link) };
    hideTip();
  };
  menu.addEventListener("change", show);
  menu.value = 0; // the one that fared worst
  show();
}

function centre(span, time, width) {
  width = Math.min(run.last, Math.max(width, span.min_interval));
  const start = Math.max(0, Math.min(time - width / 2, run.last - width));
  span.setv({ start, end: start + width });
}

function connectZoom(span, cursor) {
  const zoom = (factor) => {
    const [time] = cursor.data.x;
    const isInView = span.start <= time && time <= span.end;
    centre(span, isInView ? time : (span.start + span.end) / 2, factor * (span.end - span.start));
  };
  element("zoom-in").addEventListener("click", () => zoom(1 / 3));
  element("zoom-out").addEventListener("click", () => zoom(3));
  element("zoom-reset").addEventListener("click", () => zoom(Infinity));
}

function connectSlider(span, cursor, painters) {
  const [slider, button, last] = [element("time"), element("play"), run.frames.length - 1];
  let player = null;
  function show() {
    const frame = run.frames[slider.value];
    const time = frame.time * run.scale;
    element("clock").textContent = `${short(time, 4)} ${run.scale === 1 ? "s" : "ms"}`;
    cursor.data = { x: [time] };
    if (time < span.start || time > span.end) centre(span, time, span.end - span.start);
    painters.forEach((paint) => paint(frame));
  }
  function toggle() {
    player = player ? clearInterval(player) : setInterval(advance, 80);
    button.textContent = player ? "Pause" : "Play";
    if (player && slider.valueAsNumber === last) slider.value = 0;
  }
  function advance() {
    slider.stepUp();
    show();
    if (slider.valueAsNumber === last) toggle();
  }
  button.addEventListener("click", toggle);
  slider.addEventListener("input", show);
  slider.value = slider.max = last;
  show();
}

async function start() {
  const { document: charts, places } = JSON.parse(element("charts").textContent);
  await Bokeh.embed.embed_items({ charts }, [{ docid: "charts", roots: places, root_ids: Object.keys(places) }]);
  const [page] = Bokeh.documents;
  const named = (name) => page.get_model_by_name(name);
  if (matchMedia("(pointer: coarse)").matches) { // a finger scrolls the page, and the buttons zoom
    for (const plot of page.roots()) if (plot.toolbar.active_drag?.active) plot.toolbar.active_drag.active = false;
  }
  const [span, cursor] = [named("span"), named("cursor")];
  if (span) {
    const painters = [edgePainter(named("edges"), "links"), arrowPainter(named("arrows"), named("edges")), nodePainter(named("nodes"))];
    if (element("route")) {
      painters.push(edgePainter(named("peers"), "peers"), routePainter(element("route"), named("chosen-route"), named("nodes")));
    }
    if (element("stations")) painters.push(stationPainter(element("stations")));
    connectSlider(span, cursor, painters);
    connectZoom(span, cursor);
  } else {
    document.querySelector(".controls")?.remove();
  }
  if (element("sequence")) connectMessages(span, named);
  for (const menu of ["direction", "route"]) {
    if (named(menu)) connectDirections(element(menu), named(`${menu}s`), named(menu));
  }
  span?.change.connect(hideTip);
  connectTips(page.roots().map((plot) => Bokeh.index.get_one(plot)));
  document.body.dataset.ready = "true";
}
start();
