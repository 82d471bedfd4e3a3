// Draws one frame of a run: the graph, each station's progress, and a cursor on the curves.
"use strict";
const run = JSON.parse(document.getElementById("run").textContent);
const slider = document.getElementById("time");
const last = run.frames.length - 1;
const [SENT, DROPPED, UP] = [0, 1, 2];

function add(parent, name, attributes = {}, text = "") {
  const element = parent.appendChild(document.createElementNS(parent.namespaceURI, name));
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

const short = (value) => String(Number(value.toPrecision(3)));
const clock = (seconds) => (run.end <= 5 ? `${short(seconds * 1e3)} ms` : `${short(seconds)} s`);

function drawGraph(svg) {
  const points = run.points.map(([x, y]) => [50 + 400 * x, 440 - 400 * y]);
  const small = points.length > 40;
  const lines = run.links.map(([a, b]) =>
    add(svg, "line", { x1: points[a][0], y1: points[a][1], x2: points[b][0], y2: points[b][1], "data-link": `${a}-${b}` }));
  const marks = run.links.map(([a, b]) => {
    const [x, y] = [0, 1].map((axis) => 0.58 * points[a][axis] + 0.42 * points[b][axis]);
    return add(svg, "text", { x, y, class: "drops", "text-anchor": "middle", dy: 4 });
  });
  const circles = points.map(([x, y], node) => {
    const circle = add(svg, "circle", { cx: x, cy: y, r: small ? 3 : 12, "data-node": node });
    add(circle, "title", {}, run.labels[node]);
    if (!small) add(svg, "text", { x, y, dy: 4, fill: "#fff", "text-anchor": "middle" }, node);
    return circle;
  });
  const busiest = run.frames.reduce((most, frame) => frame.links.reduce((m, link) => Math.max(m, link[SENT]), most), 1);
  return (frame) => {
    frame.links.forEach((link, index) => {
      const state = [run.rewired ? "absent" : "down", "one-way", "up"][link[UP]];
      lines[index].setAttribute("class", `link ${state}`);
      lines[index].setAttribute("stroke-width", (small ? 0.5 : 1.5) + (link[UP] ? (4 * link[SENT]) / busiest : 0));
      marks[index].textContent = link[DROPPED] ? `×${link[DROPPED]}` : "";
    });
    const crashed = new Set(frame.crashed);
    circles.forEach((circle, node) => circle.setAttribute("class", crashed.has(node) ? "node crashed" : "node"));
  };
}

function drawCurve(parent, curve) {
  const svg = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", "svg"));
  svg.setAttribute("viewBox", "0 0 500 235");
  const scale = curve.log ? Math.log10 : (value) => value;
  const points = run.times.map((time, i) => [time, curve.values[i]]).filter(([, v]) => v !== null && (!curve.log || v > 0));
  const values = points.length ? points.map(([, value]) => scale(value)) : [0];
  const low = curve.log ? Math.floor(Math.min(...values)) : Math.min(0, ...values);
  const span = Math.max(...values) - low || 1;
  const rough = 10 ** Math.floor(Math.log10(span / 4));
  const step = Math.max(curve.log ? 1 : 0, [1, 2, 5, 10].map((m) => m * rough).find((s) => s >= span / 5));
  const ticks = Math.ceil(span / step);
  const x = (time) => 60 + (415 * time) / (run.end || 1);
  const y = (value) => 205 - (175 * (value - low)) / (ticks * step);
  for (let tick = 0; tick <= ticks; tick++) {
    const value = low + tick * step;
    add(svg, "line", { x1: 60, x2: 475, y1: y(value), y2: y(value), class: "grid" });
    add(svg, "text", { x: 54, y: y(value), dy: 4, "text-anchor": "end" }, curve.log ? `1e${value}` : short(value));
  }
  for (let tick = 0; tick <= 4; tick++) {
    add(svg, "text", { x: x((run.end * tick) / 4), y: 224, "text-anchor": "middle" }, clock((run.end * tick) / 4));
  }
  add(svg, "polyline", { class: "curve", points: points.map(([time, value]) => `${x(time)},${y(scale(value))}`).join(" ") });
  const cursor = add(svg, "line", { y1: 30, y2: 205, class: "cursor" });
  const title = add(svg, "text", { x: 60, y: 18, "font-weight": 600, class: "reading" });
  return (frame) => {
    for (const end of ["x1", "x2"]) cursor.setAttribute(end, x(frame.time));
    const value = curve.values[run.times.findLastIndex((time) => time <= frame.time)];
    title.textContent = `${curve.label}: ${value == null ? "–" : short(value)}`;
  };
}

function drawStations(body) {
  const most = Math.max(1, ...run.frames[last].steps);
  const rows = run.frames[last].steps.map((_, node) => {
    const row = add(body, "tr");
    add(row, "td", {}, run.labels[node] === String(node) ? node : `${node} ${run.labels[node]}`);
    return [add(add(row, "td"), "progress", { max: most }), add(row, "td"), add(row, "td")];
  });
  return (frame) => rows.forEach(([bar, steps, staleness], node) => {
    bar.value = steps.textContent = frame.steps[node];
    const age = frame.staleness[node];
    staleness.textContent = frame.crashed.includes(node) ? "crashed" : age === null ? "–" : `${short(age / 1e6)} ms`;
  });
}

const painters = [
  drawGraph(document.getElementById("graph")),
  drawStations(document.getElementById("stations")),
  ...run.curves.map((curve) => drawCurve(document.getElementById("curves"), curve)),
];

function show() {
  const frame = run.frames[slider.value];
  document.getElementById("clock").textContent = clock(frame.time);
  const total = (column) => frame.links.reduce((sum, link) => sum + link[column], 0);
  document.getElementById("traffic").textContent = `This frame: ${total(SENT)} sent, ${total(DROPPED)} dropped.`;
  painters.forEach((paint) => paint(frame));
}

let player = null;
const button = document.getElementById("play");
function toggle() {
  player = player ? clearInterval(player) : setInterval(advance, 60);
  button.textContent = player ? "Pause" : "Play";
  if (player && Number(slider.value) === last) slider.value = 0;
}
function advance() {
  slider.value = Number(slider.value) + 1;
  show();
  if (Number(slider.value) === last) toggle();
}
button.addEventListener("click", toggle);
slider.addEventListener("input", show);
slider.value = slider.max = last;
show();
