// Sorts a table by a click on a heading, and keeps the rows that hold every word of its filter.
"use strict";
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

  // A word that is the whole of some cell matches only such cells, so that "0%" does not find "10%".
  const texts = rows.map((row) => [...row.cells].map((cell) => cell.textContent.toLowerCase()));
  const whole = new Set(texts.flat());
  const holds = (cells, word) => cells.some((text) => (whole.has(word) ? text === word : text.includes(word)));
  box.querySelector("input").addEventListener("input", ({ target }) => {
    const words = target.value.toLowerCase().split(/\s+/).filter(Boolean);
    rows.forEach((row, index) => (row.hidden = !words.every((word) => holds(texts[index], word))));
    const kept = rows.filter((row) => !row.hidden).length;
    box.querySelector("output").textContent = words.length ? `${kept} of ${rows.length} rows` : "";
  });
}
