// What a table's filter means. A row stays if it holds every term, and a term is a word, a quantity or a named number.
"use strict";
const UNIT = String.raw`(?:%|[nuµm]?s|[kmgt]?(?:bit|bps|b|hz)(?:/s)?|dbm?|m?w|k?m(?:/[sh])?|pf)`;
const SPACED_UNIT = new RegExp(String.raw`(?<=\d) (?=${UNIT}(?![\p{L}\d]))`, "gu");
const isNumber = (word) => /^[-+]?[\d.,]*\d$/.test(word);

// One spelling for the filter and the cells, in which "5 ms" is the one word "5ms".
function plain(text) {
  const typeable = text.toLowerCase().replaceAll("–", "-").replaceAll("→", "->");
  return typeable.replace(/\s+/g, " ").trim().replace(SPACED_UNIT, "");
}

// A term finds the beginning of a word, and only a whole number: "5" is not in "15", "0.5" or "5.2".
function pattern(term) {
  const literal = term.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&");
  let start = "";
  if (/^\d/.test(term)) start = String.raw`(?<![a-z\d.]|\d,|\de[-+])`;
  else if (/^[a-z]/.test(term)) start = "(?<![a-z]|not-)";
  return start + literal + (/\d$/.test(term) ? String.raw`(?![.,]?\d|e[-+]\d)` : "");
}

function anywhere(source) {
  const expression = new RegExp(source, "u");
  return (cells) => cells.some((text) => expression.test(text));
}

// Where a term is one of the columns' values, it means that value, and not a longer one that holds it.
function inColumns(term, columns, rows) {
  const picked = (cells) => columns.map((column) => cells[column]);
  const isValue = (cells) => picked(cells).includes(term);
  if (rows.some(isValue)) return isValue;
  const holds = anywhere(pattern(term));
  return (cells) => holds(picked(cells));
}

// The test for two words that belong together, or null.
function pairTest(word, next, headings, rows) {
  const headed = [...headings.keys()].filter((column) => `.${headings[column]}`.endsWith(`.${word}`));
  if (headed.length) { // "loss 10%" or "kind ring"
    const test = inColumns(next, headed, rows);
    if (/^\d/.test(next) || rows.some(test)) return test;
  }
  if (!isNumber(next) || isNumber(word)) return null;
  if (word === "station") return anywhere(String.raw`(?:station |stations (?:\d+(?:, | and ))*)${pattern(next)}`);
  const phrase = anywhere(pattern(`${word} ${next}`)); // "mast 12"
  return rows.some(phrase) ? phrase : null;
}

function wordTest(word, keys, rows) {
  const isKey = rows.some((cells) => keys.some((column) => cells[column] === word));
  return isKey ? inColumns(word, keys, rows) : anywhere(pattern(word));
}

// Whether each row stays. `keys` are the columns that say what a row is about, and all texts are `plain`.
function filterRows(query, headings, keys, rows) {
  const words = query.split(/[,;]?(?: |$)/).filter(Boolean);
  const tests = [];
  while (words.length) {
    const word = words.shift();
    const pair = words.length ? pairTest(word, words[0], headings, rows) : null;
    if (pair) words.shift();
    tests.push(pair ?? wordTest(word, keys, rows));
  }
  return rows.map((cells) => tests.every((test) => test(cells)));
}
