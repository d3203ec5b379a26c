"use strict";
// Numbers and words as the commands write them, and the page's elements. Text is never parsed as HTML.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.max(Math.min(value, high), low);
const range = (first, last) =>
  new Array(Math.max(last - first + 1, 0)).fill(first).map((start, k) => start + k);
const thousands = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${thousands(count)} ${noun}${count === 1 ? "" : "s"}`;
const noun = () => (run.road ? "car" : "agent");
const who = (agent) => (agent ? `${noun()} ${agent}` : "the coordinator");
const capital = (text) => text[0].toUpperCase() + text.slice(1);

// The number of entries of a rising sequence that are below `value`.
function below(length, at, value) {
  let [lo, hi] = [0, length];
  while (lo < hi) at((lo + hi) >> 1) < value ? (lo = ((lo + hi) >> 1) + 1) : (hi = (lo + hi) >> 1);
  return lo;
}

function seconds(tick) {
  const rate = Math.round(1 / run.tick);
  return 1 / rate === run.tick ? tick / rate : Number((tick * run.tick).toFixed(12));
}

const ticksIn = (time) => Number((time / run.tick).toFixed(6));

// A tick's time, with the decimals that any tick needs.
function clock(tick) {
  const decimals = run.tick.toFixed(9).replace(/0+$/, "").split(".")[1].length;
  return seconds(tick).toFixed(Math.max(decimals, 2));
}

// Python's format(value, ".6g"), which rounds an exact half to the even digit.
function rounded(value, digits = 6) {
  if (!Number.isFinite(value)) return exact(value);
  const long = value.toExponential(digits + 24);
  const half = long.match(new RegExp(`^(-?\\d\\.\\d{${digits - 2}}[02468])50{24}(e.*)$`));
  const short = half ? half[1] + half[2] : value.toExponential(digits - 1);
  return Object.is(value, -0) ? "-0" : written(short, digits);
}

// Python's repr(value).
function exact(value) {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "nan" : value > 0 ? "inf" : "-inf";
  const text = Object.is(value, -0) ? "-0" : written(value.toExponential(), 16);
  return /[.e]/.test(text) ? text : `${text}.0`;
}

function written(exponential, longest) {
  const [digits, power] = exponential
    .replace(/(\.\d*?)0*e/, "$1e")
    .replace(".e", "e")
    .split("e");
  return power < -4 || power >= longest
    ? `${digits}e${power[0]}${power.slice(1).padStart(2, "0")}`
    : `${Number(exponential)}`;
}

// Attributes that begin with "on" are listeners. Children are elements or text.
function element(tag, attributes = {}, ...children) {
  const node = tag.startsWith("svg:")
    ? document.createElementNS(byId("diagram").namespaceURI, tag.slice(4))
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes))
    name.startsWith("on") ? node.addEventListener(name.slice(2), value) : node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const classes = (flags) =>
  Object.keys(flags)
    .filter((name) => flags[name])
    .join(" ");
const dot = (colour) => element("i", { class: "dot", style: `background: ${colour}` });

function link(text, action) {
  return element("button", { class: "link", onclick: (event) => (event.stopPropagation(), action()) }, text);
}

// What stands between backticks is code.
function prose(text) {
  return text.split(/`([^`]*)`/).map((part, k) => (k % 2 ? element("code", {}, part) : part));
}

// Replace an element's children only if they differ, so that a click or a selection survives.
function fill(id, children) {
  const [parent, fresh] = [byId(id), byId(id).cloneNode()];
  fresh.append(...children);
  if (!fresh.isEqualNode(parent)) parent.replaceChildren(...fresh.childNodes);
}

// Options are [value, text]. A value that is not among them is shown all the same.
function offer(id, options, value) {
  const all = options.some(([own]) => `${own}` === value) ? options : [...options, [value, value]];
  fill(
    id,
    all.map(([own, text]) => new Option(text, own)),
  );
  byId(id).value = value;
}

function save(name, parts, type) {
  const href = URL.createObjectURL(new Blob(parts, { type }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
