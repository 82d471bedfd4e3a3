// Which stations and links a table's row names, and which of them a term of its filter means.
"use strict";
const isInteger = (text) => /^\d+$/.test(text);

class Stations {
  // If `numbered`, a name's place is its station's number. A name that looks like a number wins over that number.
  constructor({ names, numbered }) {
    names = names.map(plain);
    this.spellings = new Map();
    if (numbered) {
      names.forEach((name, number) => this.spellings.set(`${number}`, name).set(plain(`${number} ${name}`), name));
    }
    for (const name of names) this.spellings.set(name, name);
    this.sites = names.filter((name) => !isInteger(name)).sort((a, b) => b.length - a.length);

    const any = [...this.sites.map(literal), String.raw`\d+`].join("|");
    const station = String.raw`(${any})(?![\p{L}\d…]|[.,]\d| others| more)`;
    const item = `${station}(?:(->|-)${station})?`;
    const one = String.raw`\b(?:station|switch|node|link|route) ${item}`;
    const several = String.raw`\b(?:stations|switches|links|routes|via|cut off from) \[?${item}(?:(?:, | and )${item})*`;
    this.phrase = new RegExp(`${one}|${several}`, "gu");
    this.item = new RegExp(String.raw`(?:^(?:cut off from|\w+) \[?|, | and )${item}`, "guy");
  }

  // The stations that a text names, and its links as [src, dst]. "1-2" is both directions.
  namedIn(text) {
    const stations = [];
    const links = [];
    for (const [phrase] of text.matchAll(this.phrase)) {
      for (const [, first, joint, second] of phrase.matchAll(this.item)) {
        const [src, dst] = [first, second].map((end) => this.spellings.get(end) ?? end);
        stations.push(src);
        if (joint) links.push([src, dst]);
        if (joint === "-") links.push([dst, src]);
      }
    }
    return { stations: [...stations, ...links.flat()], links, hops: links };
  }

  // A test of names, or null if the text is no station. It may be part of a name, or differ from one in its numbers.
  meantBy(text) {
    const exact = this.spellings.get(text);
    if (exact || isInteger(text)) return (name) => name === (exact ?? text);
    const shape = (words) => words.replace(/\d+/g, "0");
    return /\p{L}/u.test(text) && this.sites.map(shape).some(finder(shape(text))) ? finder(text) : null;
  }

  // A test of rows for a site's name, or null. One word that is only part of a name may mean anything.
  nameTest(text) {
    const isMeant = this.sites.includes(text) || /[ -]/.test(text) ? this.meantBy(text) : null;
    return isMeant && ((row) => row.stations.some(isMeant));
  }

  // A test of rows for "3->1", "3-1", "3->" or "->1", or null. It looks among their `links`, or a route's `hops`.
  linkTest(text, among) {
    const goes = (row, isSrc, isDst) => row[among].some(([src, dst]) => isSrc(src) && isDst(dst));
    for (const ends of splits(text, "->")) {
      const [isSrc, isDst] = ends.map((end) => (end ? this.meantBy(end) : () => true));
      if (isSrc && isDst) return (row) => goes(row, isSrc, isDst);
    }
    for (const ends of splits(text, "-")) {
      const [isOne, isOther] = ends.map((end) => this.meantBy(end.trim()));
      if (isOne && isOther) return (row) => goes(row, isOne, isOther) || goes(row, isOther, isOne);
    }
    return null;
  }

  // A test of rows for "mast 1", "station 2", "src old town" or "link 3->1", or null.
  test(term) {
    const [, role, rest] = term.match(/^(station|switch|node|link|route|via|src|dst)(?:e?s)? (.+)/) ?? [];
    const isMeant = role && this.meantBy(rest);
    if (this.sites.includes(term)) return this.nameTest(term); // a site may be called "Station 7"
    const link = ["link", "route"].includes(role) ? rest : term;
    if (!isMeant) return this.nameTest(term) ?? this.linkTest(link, role === "link" ? "hops" : "links");
    if (role === "src") return (row) => row.links.some(([src]) => isMeant(src));
    if (role === "dst") return (row) => row.links.some(([, dst]) => isMeant(dst));
    if (role === "link") return (row) => row.hops.flat().some(isMeant);
    return (row) => row.stations.some(isMeant);
  }
}
