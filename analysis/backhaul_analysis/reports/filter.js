// What a table's filter means. A row stays if it holds every term, and a term is as many words as belong together.
"use strict";

class Filter {
  // `keys` are the columns that say what a row is about.
  constructor(headings, keys, texts, stations) {
    Object.assign(this, { headings: headings.map(plain), keys, stations });
    this.listsLinks = headings[0] === "src" && headings[1] === "dst";
    this.rows = texts.map((row) => row.map(plain)).map((cells) => ({ cells, ...this.namedIn(cells) }));
  }

  namedIn(cells) {
    if (!this.listsLinks) return this.stations.namedIn(cells.join("\n"));
    const ends = cells.slice(0, 2);
    const route = cells[this.headings.indexOf("route")]?.split("->") ?? ends;
    return { stations: [...ends, ...route], links: [ends], hops: route.slice(1).map((node, at) => [route[at], node]) };
  }

  // Whether each row stays.
  keeps(query) {
    const words = plain(query).split(" ");
    const tests = [];
    while (words.length) {
      let count = words.length;
      const term = () => words.slice(0, count).join(" ").replace(/[,;]$/, "");
      while (count > 1 && !this.termTest(term())) count--;
      tests.push(this.termTest(term()) ?? this.wordTest(term()));
      words.splice(0, count);
    }
    return this.rows.map((row) => tests.every((test) => test(row)));
  }

  termTest(term) {
    return this.valueTest(term, this.keys) ?? this.headedTest(term) ?? this.stations.test(term) ?? this.countTest(term);
  }

  // Where a term is one of the columns' values, it means that value, and not a longer one that holds it.
  valueTest(term, columns) {
    return this.ifAny((row) => columns.some((column) => row.cells[column] === term));
  }

  // "loss 10%" or "kind ring". A link's ends and a route are left to the stations, which know their numbers too.
  headedTest(term) {
    if (this.listsLinks && /^(src|dst|route) /.test(term)) return null;
    for (const [heading, value] of splits(term, " ")) {
      const columns = [...this.headings.keys()].filter((at) => `.${this.headings[at]}`.endsWith(`.${heading}`));
      if (!columns.length) continue;
      const exact = this.valueTest(value, columns);
      if (exact || value.includes(" ")) return exact;
      const holds = finder(value);
      const test = (row) => columns.some((column) => holds(row.cells[column]));
      return /^\d/.test(value) ? test : this.ifAny(test);
    }
    return null;
  }

  // "round 12" or "2 of 5".
  countTest(term) {
    if (/^\d+ of \d+$/.test(term)) return this.wordTest(term);
    return /^[^\d ]\S* [-+]?[\d.,]*\d$/.test(term) ? this.ifAny(this.wordTest(term)) : null;
  }

  // Among links, a station's number means that station, unless a site's name holds it.
  wordTest(word) {
    const holds = finder(word);
    const isStation = this.listsLinks && isInteger(word) && this.stations.spellings.has(word);
    if (isStation && !this.stations.sites.some(holds)) return this.stations.test(`station ${word}`);
    return (row) => row.cells.some(holds);
  }

  ifAny(test) {
    return this.rows.some(test) ? test : null;
  }
}
