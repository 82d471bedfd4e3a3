// One tooltip for all charts, which reads the mark nearest to the mouse or to a tap.
// Bokeh's own answers no tap, needs an exact hit, and may leave the screen.
"use strict";
const REACH = 24; // pixels
const HANDICAP = 3; // pixels by which a line in the background must be nearer than the one in front
const MAX_TOLD = 4; // of the marks that lie on one spot
const [tip, ring] = ["tip", "tip-ring"].map((id) => Object.assign(document.createElement("div"), { id, hidden: true }));
tip.role = "tooltip";
document.body.append(ring, tip);

function hideTip() {
  tip.hidden = ring.hidden = true;
}

const between = (least, value, most) => Math.max(least, Math.min(value, most));

// A point of a line stands for the line up to half way to each neighbour. NaN is a gap.
function distanceToLine(pointer, point, neighbours) {
  const [px, py] = [pointer.x - point.x, pointer.y - point.y];
  const distances = neighbours.filter(Boolean).map(({ x, y }) => {
    const [dx, dy] = [x - point.x, y - point.y];
    const along = between(0, (px * dx + py * dy) / (dx * dx + dy * dy), 0.5);
    return Math.hypot(px - along * dx, py - along * dy);
  });
  return Math.min(Math.hypot(px, py), ...distances.filter(Number.isFinite));
}

// The visible marks of a renderer that `readable` in _bokeh.py has tagged, each with its distance from the pointer.
function marksOf(renderer, frame, pointer) {
  const [aim, across, up, ...fields] = renderer.tags;
  const { data } = renderer.data_source;
  const isMany = aim === "lines"; // then a row of the data is a whole line
  return (isMany ? [...data[across].keys()] : [null]).flatMap((row) => {
    const column = (name) => (isMany ? data[name][row] : data[name]);
    const points = Array.from(column(across), (x, index) => ({
      x: frame.x_scale.compute(x),
      y: frame.y_scale.compute(column(up)[index]),
    }));
    return points.flatMap((point, index) => {
      if (!frame.bbox.contains(Math.round(point.x), Math.round(point.y))) return [];
      const neighbours = aim === "point" ? [] : [points[index - 1], points[index + 1]];
      let distance = distanceToLine(pointer, point, neighbours) + (isMany ? HANDICAP : 0);
      if (aim === "across") distance = Math.abs(point.x - pointer.x);
      else if (distance > REACH) return [];
      const value = (name) => (typeof column(name) === "string" ? column(name) : column(name)[index]);
      return [{ ...point, distance, renderer, read: () => fields.map(([label, name]) => [label, value(name), name]) }];
    });
  });
}

function describeMark(mark) {
  const block = document.createElement("dl");
  for (const [label, value, name] of mark.read()) {
    const digits = ["x", "x0"].includes(name) ? 7 : 5; // times need more
    block.appendChild(document.createElement("dt")).textContent = label;
    block.appendChild(document.createElement("dd")).textContent =
      typeof value === "number" ? Number(value.toPrecision(digits)) : value;
  }
  return block;
}

// Above the mark, where no finger hides it, or else below; and always within what is on the screen.
function placeTip(x, y) {
  const { pageLeft, pageTop, width, height } = visualViewport;
  Object.assign(ring.style, { left: `${x}px`, top: `${y}px` });
  Object.assign(tip.style, { left: 0, top: 0, maxWidth: `${Math.min(420, width - 8)}px`, maxHeight: `${height - 8}px` });
  tip.hidden = ring.hidden = false;
  const above = y - 14 - tip.offsetHeight;
  const top = between(pageTop + 4, above > pageTop ? above : y + 14, pageTop + height - tip.offsetHeight - 4);
  const left = between(pageLeft + 4, x - tip.offsetWidth / 2, pageLeft + width - tip.offsetWidth - 4);
  Object.assign(tip.style, { left: `${left}px`, top: `${top}px` });
}

function showTip(view, event) {
  const box = view.el.getBoundingClientRect();
  const pointer = { x: event.clientX - box.left, y: event.clientY - box.top };
  const readable = view.model.renderers.filter((renderer) => renderer.tags.length);
  const marks = readable.flatMap((renderer) => marksOf(renderer, view.frame, pointer));
  if (!marks.length) return hideTip();
  const best = marks.reduce((nearest, mark) => (mark.distance < nearest.distance ? mark : nearest));
  const here = marks.filter(({ x, y, renderer }) => renderer === best.renderer && x === best.x && y === best.y);
  tip.replaceChildren(...here.slice(0, MAX_TOLD).map(describeMark));
  if (here.length > MAX_TOLD) tip.append(`and ${here.length - MAX_TOLD} more here`);
  placeTip(scrollX + box.left + best.x, scrollY + box.top + best.y);
}

function connectTips(views) {
  document.addEventListener("pointerdown", hideTip, true);
  document.addEventListener("keydown", hideTip, true);
  for (const view of views) {
    view.el.addEventListener("pointermove", (event) => event.buttons || showTip(view, event));
    view.el.addEventListener("pointerup", (event) => event.pointerType === "mouse" || showTip(view, event));
    view.el.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && hideTip());
  }
}
