// Elements are only ever built from nodes and text, never from markup, so users' text stays text.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const html = (tag, attributes, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const shown = new WeakMap();

// Leaves an element alone, and with it focus and selection, unless its data has changed.
export function update(element, data, children) {
  const key = JSON.stringify(data);
  if (shown.get(element) !== key) element.replaceChildren(...children());
  shown.set(element, key);
}

export const counted = (count, one, many = `${one}s`) =>
  `${count.toLocaleString()} ${count === 1 ? one : many}`;

export function showText(id, text) {
  update(byId(id), text, () => [text]);
  byId(id).hidden = !text;
}

export function button(text, onClick, attributes = {}) {
  const element = html("button", { type: "button", ...attributes }, text);
  element.onclick = onClick;
  return element;
}

export const joined = (parts, separator) => parts.flatMap((part, place) => (place ? [separator, part] : [part]));

export function shortened(text, most) {
  const letters = [...text.slice(0, 2 * most + 2)];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
}

export const inWords = (value) => (typeof value === "string" ? value : JSON.stringify(value));

// A graph's times are shown in UTC, as times without a zone are read.
export function inUtc(seconds) {
  const moment = new Date(seconds * 1000);
  return Number.isNaN(+moment) ? `${seconds} s` : `${moment.toISOString().replace(/\.\d+Z/, "").replace("T", " ")} UTC`;
}
