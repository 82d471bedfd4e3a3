// Connects the page's controls to its Bokeh charts, and feeds those the part of the run that is in view.
"use strict";
const element = (id) => document.getElementById(id);
const run = JSON.parse(element("run").textContent);
const MAX_DRAWN = 600; // messages in the sequence chart
const short = (value, digits = 3) => String(Number(value.toPrecision(digits)));
const count = (value) => value.toLocaleString("en");
const onAxis = (ns) => (ns * run.scale) / 1e9;

function update(source, columns) {
  source.data = { ...source.data, ...columns };
}

function networkPainter(edges, stations) {
  const busiest = Math.max(1, ...run.frames.map((frame) => Math.max(0, ...frame.links.map(([sent]) => sent))));
  const states = [run.rewired ? "absent" : "down", "one-way", "up"];
  const thinnest = edges.data.state.length > 40 ? 0.4 : 1.5;
  return (frame) => {
    update(edges, {
      state: frame.links.map(([, , up]) => states[up]),
      width: frame.links.map(([sent, , up]) => thinnest * (1 + (up ? (2.5 * sent) / busiest : 0))),
      drops: frame.links.map(([, dropped]) => (dropped ? `×${dropped}` : "")),
    });
    const crashed = new Set(frame.crashed);
    update(stations, { state: stations.data.name.map((_, node) => (crashed.has(node) ? "crashed" : "up")) });
  };
}

function stationPainter(body) {
  const most = Math.max(1, ...run.frames.flatMap((frame) => frame.steps));
  const rows = run.names.map((name) => {
    const row = body.insertRow();
    row.insertCell().textContent = name;
    const bar = row.insertCell().appendChild(document.createElement("progress"));
    bar.max = most;
    return [bar, row.insertCell(), row.insertCell()];
  });
  return (frame) => rows.forEach(([bar, steps, staleness], node) => {
    bar.value = steps.textContent = frame.steps[node];
    const age = frame.staleness[node];
    staleness.textContent = frame.crashed.includes(node) ? "crashed" : age === null ? "–" : `${short(age / 1e6)} ms`;
  });
}

// The rows come shuffled, so the first few in view are a fair sample of all in view.
function showMessages(span, deliveries, drops) {
  const inView = (sent, ended) => onAxis(ended) >= span.start && onAxis(sent) <= span.end;
  const found = [
    run.deliveries.rows.filter(([time, , , delay]) => inView(time - delay, time)),
    run.drops.rows.filter(([time]) => inView(time, time)),
  ];
  const kept = [run.deliveries, run.drops].map(({ rows, total }) => (total ? rows.length / total : 1));
  const totals = found.map((rows, kind) => Math.round(rows.length / kept[kind]));
  const share = Math.min(1, MAX_DRAWN / (totals[0] + totals[1]));
  const [arrived, lost] = found.map((rows, kind) => rows.slice(0, Math.ceil(share * totals[kind])));
  const common = (rows) => ({
    x: rows.map(([time]) => onAxis(time)),
    src: rows.map(([, src]) => src),
    dst: rows.map(([, , dst]) => dst),
  });
  deliveries.data = {
    ...common(arrived),
    x0: arrived.map(([time, , , delay]) => onAxis(time - delay)),
    delay: arrived.map(([, , , delay]) => delay / 1e6),
  };
  drops.data = {
    ...common(lost),
    y: lost.map(([, src, dst]) => src + 0.2 * Math.sign(dst - src)),
    reason: lost.map(([, , , reason]) => reason),
  };
  element("message-count").textContent = describeMessages([arrived.length, lost.length], totals, kept, share);
}

function describeMessages(drawn, totals, kept, share) {
  const sampled = kept.some((part) => part < 1);
  if (share === 1 && !sampled) return `All ${count(drawn[0])} deliveries and ${count(drawn[1])} drops in view are drawn.`;
  const of = (kind) => `${count(drawn[kind])} of ${kept[kind] < 1 ? "about " : ""}${count(totals[kind])}`;
  const advice = sampled
    ? `This page holds only ${short(100 * kept[0], 2)}% of the run's deliveries and ${short(100 * kept[1], 2)}% of its drops; backhaul replay --perfetto exports all.`
    : "Zoom in to see all.";
  return `Thinned at random: ${of(0)} deliveries and ${of(1)} drops in view are drawn. ${advice}`;
}

function connectMessages(span, deliveries, drops) {
  let pending = 0;
  const refresh = () => showMessages(span, deliveries, drops);
  span.change.connect(() => {
    clearTimeout(pending);
    pending = setTimeout(refresh, 20);
  });
  refresh();
}

function connectDirections(menu, every, chosen) {
  const show = () => {
    chosen.data = Object.fromEntries(Object.keys(chosen.data).map((name) => [name, every.data[name][menu.value]]));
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
    const painters = [networkPainter(named("edges"), named("stations"))];
    if (element("stations")) painters.push(stationPainter(element("stations")));
    connectSlider(span, cursor, painters);
    connectZoom(span, cursor);
  } else {
    document.querySelector(".controls")?.remove();
  }
  if (element("sequence")) {
    connectMessages(span, named("deliveries"), named("drops"));
    connectDirections(element("direction"), named("directions"), named("direction"));
  }
  document.body.dataset.ready = "true";
}
start();
