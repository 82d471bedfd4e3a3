// Sorts a table by a click on a heading, and hides the rows that its filter does not keep.
"use strict";
const knownStations = new Stations(JSON.parse(document.getElementById("station-names").textContent));
for (const box of document.querySelectorAll(".sortable")) {
  const body = box.querySelector("tbody");
  const rows = [...body.rows];
  const headings = [...box.querySelectorAll("th")];
  const collator = new Intl.Collator("en", { numeric: true });
  const rank = (cell) => Number(cell.dataset.rank?.replace("inf", "Infinity") ?? cell.textContent.replaceAll(",", ""));

  const compare = (a, b, sign) => {
    const [emptyA, emptyB] = [a, b].map((cell) => ["", "–"].includes(cell.textContent));
    if (emptyA || emptyB) return emptyA - emptyB; // last in either order
    const [x, y] = [rank(a), rank(b)];
    if (Number.isNaN(x) || Number.isNaN(y)) return sign * collator.compare(a.textContent, b.textContent);
    return sign * ((x > y) - (x < y));
  };

  headings.forEach((heading, column) => {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    heading.addEventListener("click", () => {
      const sign = heading.ariaSort === "ascending" ? -1 : 1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.ariaSort = sign > 0 ? "ascending" : "descending";
      body.append(...[...body.rows].sort((a, b) => compare(a.cells[column], b.cells[column], sign)));
    });
  });

  const labels = headings.map((heading) => heading.textContent);
  const keys = [...labels.keys()].slice(0, box.dataset.keys);
  for (const row of rows) { // for a narrow screen, on which each row is a card
    [...row.cells].forEach((cell, column) => {
      cell.dataset.label = labels[column];
      cell.classList.toggle("key", keys.includes(column));
    });
  }

  const texts = rows.map((row) => [...row.cells].map((cell) => cell.textContent));
  const filter = new Filter(labels, keys, texts, knownStations);
  box.querySelector("input").addEventListener("input", ({ target }) => {
    const staying = filter.keeps(target.value);
    rows.forEach((row, index) => (row.hidden = !staying[index]));
    const kept = rows.filter((row) => !row.hidden).length;
    box.querySelector("output").textContent = target.value.trim() ? `${kept} of ${rows.length} rows` : "";
  });
}
