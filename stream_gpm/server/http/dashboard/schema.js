// The labels, types and properties of the graph, with counts. A click starts a query, or adds the name to one.

import * as api from "./api.js";
import { spelt } from "./code.js";
import { button, byId, html, update } from "./dom.js";
import { names } from "./names.js";

const AGAIN_MS = 3_000;
const MOST_SHOWN = 8;
const PARTS = [
  ["labels", "Labels", (name) => `MATCH (n:${name}) RETURN n`],
  ["types", "Edge types", (name) => `MATCH (a)-[e${name && `:${name}`}]->(b) RETURN a, e, b`],
  ["node_properties", "Node properties", (name) => `MATCH (n) WHERE n.${name} IS NOT NULL RETURN n, n.${name}`],
  ["edge_properties", "Edge properties", (name) => `MATCH (a)-[e]->(b) WHERE e.${name} IS NOT NULL RETURN a, e, b, e.${name}`],
];

export class SchemaPanel {
  #asked = {};
  #whole = new Set();
  #code;
  #explore;

  // `explore` takes a statement to run once.
  constructor(code, explore) {
    [this.#code, this.#explore] = [code, explore];
  }

  async follow(graph, status) {
    if (graph !== this.#asked.graph || !status) this.#show(graph, null);
    else if (status.version === this.#asked.version || performance.now() < this.#asked.at) return;
    const asked = (this.#asked = { graph: status && graph, version: status?.version, at: Infinity });
    if (!status) return;
    const started = performance.now();
    const schema = await api.get(`${api.graphPath(graph)}/schema`, {}).catch(() => null);
    // Counting holds up the graph's messages, so a slow count is asked for seldom.
    asked.at = performance.now() + Math.max(status.edges > 10_000 ? AGAIN_MS : 0, 20 * (performance.now() - started));
    if (!schema) asked.version = null;
    else if (asked === this.#asked) this.#show(graph, schema);
  }

  #show(graph, schema) {
    this.#code.schema = schema;
    names.offer(graph, schema?.node_properties ?? []);
    const parts = PARTS.filter(([key]) => schema?.[key].length);
    update(byId("schema"), parts.map(([key]) => key), () => parts.map(([key]) => html("section", { id: key })));
    for (const [key, title, statement] of parts) {
      const tallies = this.#whole.has(key) ? schema[key] : schema[key].slice(0, MOST_SHOWN);
      const more = schema[key].length - tallies.length;
      const showAll = () => {
        this.#whole.add(key);
        this.#show(graph, this.#code.schema);
      };
      update(byId(key), [tallies, more], () => [
        html("h2", {}, title),
        html("ul", {}, ...tallies.map((tally) => this.#line(tally, statement))),
        more ? button(`and ${more} more`, showAll, { class: "edge" }) : "",
      ]);
    }
  }

  #line({ name, count, kinds = [] }, statement) {
    const text = name === null ? "" : spelt(name);
    const use = () => (document.activeElement === byId("pattern") ? this.#code.insert(text) : this.#explore(statement(text)));
    const link = button(name ?? "without a type", use, { class: name === null ? "edge" : "node", title: kinds.join(", ") });
    link.onmousedown = (event) => event.preventDefault(); // so the editor keeps the focus
    return html("li", {}, link, html("span", { class: "muted" }, count.toLocaleString()));
  }
}
