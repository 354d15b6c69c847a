// Shows the values of results. A node or an edge is a button that asks for its details.

import { button, html, inWords, joined, shortened } from "./dom.js";
import { names } from "./names.js";

const MOST_LISTED = 12;
const LONGEST_NAME = 60;
const LONGEST_TEXT = 400;

export const inspect = (detail) => document.dispatchEvent(new CustomEvent("inspect", { detail }));

export const nodeButton = (id, props) =>
  button(shortened(names.of(id, props), LONGEST_NAME), () => inspect({ node: id }), { class: "node", title: id });

export const edgeButton = (edge, text) => button(text, () => inspect({ edge }), { class: "edge" });

// A match's nodes, each with the values of the properties that its query shows.
export function members({ props }, nodes, most = MOST_LISTED) {
  const parts = nodes.slice(0, most).map((id) => {
    const own = props && Object.hasOwn(props, id) ? props[id] : {};
    const values = Object.entries(own).filter(([name]) => name !== names.property).map(([, value]) => inWords(value));
    return html("span", {}, nodeButton(id, own), values.length ? ` (${values.join(", ")})` : "");
  });
  return [...joined(parts, ", "), nodes.length > most ? ` and ${nodes.length - most} more` : ""];
}

const hasKeys = (value, keys) => value !== null && typeof value === "object" && `${Object.keys(value).sort()}` === keys;
const isNode = (value) => hasKeys(value, "id,labels,props") && typeof value.id === "string";
const isEdge = (value) => hasKeys(value, "dst,id,props,src,type");
const isPath = (value) =>
  hasKeys(value, "edges,nodes") && Array.isArray(value.nodes) && Array.isArray(value.edges) &&
  value.nodes.length === value.edges.length + 1 && value.nodes.every(isNode) && value.edges.every(isEdge);

export function shown(value) {
  if (value === null || value === undefined) return html("span", { class: "muted" }, "null");
  if (isNode(value)) return nodeButton(value.id, value.props);
  if (isEdge(value)) return edgeButton(value, `${value.type ?? "edge"} →`);
  if (isPath(value)) return path(value);
  if (!Array.isArray(value)) return shortened(inWords(value), LONGEST_TEXT);
  const more = value.length > MOST_LISTED ? `, and ${value.length - MOST_LISTED} more` : "";
  return html("span", {}, "[", ...joined(value.slice(0, MOST_LISTED).map(shown), ", "), more, "]");
}

function path({ nodes, edges }) {
  const steps = edges.slice(0, MOST_LISTED).flatMap((edge, place) => {
    const type = edge.type ?? "";
    return [" ", edgeButton(edge, edge.src === nodes[place].id ? `${type}→` : `←${type}`), " ", shown(nodes[place + 1])];
  });
  return html("span", {}, shown(nodes[0]), ...steps, edges.length > MOST_LISTED ? ` and ${edges.length - MOST_LISTED} more steps` : "");
}
