// How a table's filter reads text.
"use strict";
const UNIT = String.raw`(?:%|[nuµm]?s|[kmgt]?(?:bit|bps|b|hz)(?:/s)?|dbm?|m?w|k?m(?:/[sh])?|pf)`;
const SPACED_UNIT = new RegExp(String.raw`(?<=\d) (?=${UNIT}(?![\p{L}\d]))`, "gu");
const literal = (text) => text.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&");

// One spelling for the filter and the cells, in which "5 ms" is the one word "5ms", and "3 → 1" is "3->1".
function plain(text) {
  const typeable = text.toLowerCase().replaceAll("–", "-").replace(/\s*(?:→|->)\s*/g, "->");
  return typeable.replace(/\s+/g, " ").trim().replace(SPACED_UNIT, "");
}

// Whether a text holds the term at the beginning of a word, and as a whole number: "5" is not in "15", "0.5" or "5.2".
function finder(term) {
  let start = "";
  if (/^\d/.test(term)) start = String.raw`(?<![a-z\d.]|\d,|\de[-+])`;
  else if (/^[a-z]/.test(term)) start = "(?<![a-z]|not-)";
  const end = /\d$/.test(term) ? String.raw`(?![.,]?\d|e[-+]\d)` : "";
  const expression = new RegExp(start + literal(term) + end, "u");
  return (text) => expression.test(text);
}

// Each way to read a text as two parts with the separator between them.
function splits(text, separator) {
  const parts = text.split(separator);
  return parts.slice(1).map((_, at) => [parts.slice(0, at + 1).join(separator), parts.slice(at + 1).join(separator)]);
}
