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

const MOST_LISTED = 12;

export const listed = (nodes) =>
  nodes.slice(0, MOST_LISTED).join(", ") + (nodes.length > MOST_LISTED ? ` and ${nodes.length - MOST_LISTED} more` : "");

// A match's nodes, each with the values of the properties that its query shows.
export function described({ props }, nodes) {
  const inWords = (value) => (typeof value === "string" ? value : JSON.stringify(value));
  return nodes.map((node) => {
    const values = props && Object.hasOwn(props, node) ? Object.values(props[node]) : [];
    return values.length ? `${node} (${values.map(inWords).join(", ")})` : node;
  });
}
