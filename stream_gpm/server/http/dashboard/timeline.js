// What entered and left the open query's answer, newest first, from the server's history.

import * as api from "./api.js";
import { byId, html, joined, update } from "./dom.js";
import { names } from "./names.js";
import { members, shown } from "./values.js";

const AGAIN_MS = 1_000;
const RESULTS_OF_A_PAGE = 12;
const MOST_OF_A_RESULT = 4;
const MOST_OF_A_ROLE = 4;

export class Timeline {
  lastMatched = null; // when the answer became empty, if the graph's changes made it so
  #path = null;
  #page = null;
  #before = null;
  #asked = { key: null, at: 0 };

  constructor() {
    byId("older").onclick = () => this.#turnTo(this.#page.next);
    byId("newest").onclick = () => this.#turnTo(null);
  }

  follow(graph, status, result) {
    const path = status && `${api.queryPath(graph, status.query)}/history`;
    if (path !== this.#path) [this.#path, this.#page, this.#before, this.lastMatched, this.#asked] = [path, null, null, null, { at: 0 }];
    const key = this.#before ?? `after ${result?.version}`;
    if (path && result && key !== this.#asked.key && performance.now() > this.#asked.at) this.#fetch(key);
    const results = this.#page?.results ?? [];
    const [latest] = results;
    if (!this.#before) {
      const hasEmptied = latest?.total === 0 && latest.left.length && latest.version > status.version;
      this.lastMatched = hasEmptied ? timeOf(latest) : null;
    }
    byId("past").hidden = !results.length;
    byId("older").hidden = !this.#page?.next;
    byId("newest").hidden = !this.#before;
    const forgotten = this.#page?.forgotten_up_to ? [html("li", { class: "muted" }, "Earlier results are no longer kept.")] : [];
    update(byId("timeline"), [path, results.map(({ version }) => version), names.revision], () => [...results.map(entry), ...forgotten]);
  }

  #turnTo(before) {
    [this.#before, this.#asked] = [before, { at: 0 }];
  }

  async #fetch(key) {
    const asked = (this.#asked = { key, at: Infinity });
    const parameters = { newest: true, limit: RESULTS_OF_A_PAGE, ...(this.#before && { before: this.#before }) };
    const page = await api.get(api.withParameters(this.#path, parameters)).catch(() => null);
    Object.assign(asked, { at: performance.now() + AGAIN_MS, key: page && key });
    if (page && asked === this.#asked) this.#page = page;
  }
}

function timeOf({ time }) {
  const moment = new Date(time * 1000);
  return moment.toDateString() === new Date().toDateString() ? moment.toLocaleTimeString() : moment.toLocaleString();
}

function entry(result) {
  const [entered, left] = [result.entered, result.left].map((own) => new Set(own.map(({ id }) => id)));
  const changes = [
    ...result.entered.map((match) => [left.has(match.id) ? "changed" : "entered", match]),
    ...result.left.filter(({ id }) => !entered.has(id)).map((match) => ["left", match]),
  ];
  const lines = changes.slice(0, MOST_OF_A_RESULT).map(([mark, match]) =>
    html("p", { class: mark }, html("span", { class: "mark" }, mark), " ", ...summary(match)));
  const more = changes.length - lines.length;
  const note = result.is_cut ? "and many more" : more ? `and ${more} more` : lines.length ? "" : remarkOn(result);
  return html("li", {},
    html("p", { class: "muted" }, `${timeOf(result)} · version ${result.version}`),
    html("div", {}, ...lines, note ? html("p", { class: "muted" }, note) : ""));
}

function remarkOn({ total, type, warning }) {
  if (total === null) return warning ? `${type}, because ${warning}` : type;
  return warning ?? (total ? `${total.toLocaleString()} in all` : "no matches");
}

function summary(match) {
  const named = (name, ...parts) => html("span", {}, html("span", { class: "muted" }, `${name} `), ...parts);
  const parts = match.values
    ? Object.entries(match.values).map(([column, value]) => named(column, shown(value)))
    : Object.entries(match.nodes ?? {}).map(([role, nodes]) => named(role, ...members(match, nodes, MOST_OF_A_ROLE)));
  return joined(parts, " · ");
}
