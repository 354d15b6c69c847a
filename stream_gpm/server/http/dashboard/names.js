// What nodes are called: by a property that the user chooses, or else by their ids.

import * as api from "./api.js";
import { byId, html, inWords, update } from "./dom.js";

const LIKELY = /^(name|title|full_?name|display_?name|(page|person|company|user)_?name)$/i;
const FRESH_MS = 10_000;
const MOST_KEPT = 5_000;
const LONGEST_URL = 7_000;

class Names {
  revision = 0; // rises when a name changes
  property = "";
  #graph = null;
  #known = new Map(); // by id: the name, and when it was fetched
  #wanted = new Set();
  #isFetching = false;

  constructor() {
    setInterval(() => this.property && this.revision++, FRESH_MS); // so that what is shown asks again
    byId("naming").onchange = ({ target }) => {
      localStorage.setItem(`naming ${this.#graph}`, target.value);
      this.#choose(target.value);
    };
  }

  offer(graph, properties) {
    const options = ["", ...properties.map(({ name }) => name)];
    const stored = localStorage.getItem(`naming ${graph}`);
    const property = options.includes(stored) ? stored : (options.find((name) => LIKELY.test(name)) ?? "");
    update(byId("naming"), options, () => options.map((name) => html("option", { value: name }, name || "id")));
    if (document.activeElement !== byId("naming")) byId("naming").value = property;
    if (graph !== this.#graph || property !== this.property) this.#choose(property);
    this.#graph = graph;
  }

  // A name that is not known yet is fetched, and then `revision` rises.
  of(id, props) {
    if (!this.property) return id;
    if (props && Object.hasOwn(props, this.property)) return inWords(props[this.property]);
    const known = this.#known.get(id);
    if (!known || known.at + FRESH_MS / 2 < performance.now()) {
      this.#wanted.add(id);
      queueMicrotask(() => this.#fetch());
    }
    return known?.name ?? id;
  }

  #choose(property) {
    this.property = property;
    this.#known = new Map();
    this.revision++;
  }

  async #fetch() {
    if (this.#isFetching || !this.#wanted.size) return;
    this.#isFetching = true;
    const [known, property, parameters] = [this.#known, this.property, new URLSearchParams()];
    if (known.size > MOST_KEPT) known.clear();
    for (const id of [...this.#wanted].reverse()) if (`${parameters}`.length < LONGEST_URL) parameters.append("id", id);
    try {
      const nodes = await api.get(`${api.graphPath(this.#graph)}/nodes?${parameters}`);
      const at = performance.now();
      // A node that has gone keeps its last name, for the timeline.
      for (const id of parameters.getAll("id")) known.set(id, { name: known.get(id)?.name, at });
      for (const { id, props } of nodes) known.set(id, { name: Object.hasOwn(props, property) ? inWords(props[property]) : id, at });
    } catch {
      await api.sleep(1_000); // ids are shown meanwhile
    }
    this.#wanted.clear();
    this.#isFetching = false;
    this.revision++;
  }
}

export const names = new Names();
