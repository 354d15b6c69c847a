// Under an empty answer: why it is empty, and looser patterns that have matches.

import * as api from "./api.js";
import { byId, counted, html } from "./dom.js";

const AGAIN_MS = 10_000; // the graph may change without changing an empty answer
const MOST_OFFERS = 5;
const RELAXABLE = ["team", "roster", "isomorphism", "dual", "simulation"];
const OPTIONS = ["semantics", "k", "radius", "emit", "symmetric", "max_matches", "max_steps", "include", "exclude", "max_shared", "show"];

export class Help {
  #status = null;
  #isEmpty = false;
  #asked = { key: null, at: 0 };

  describe(status) {
    this.#status = status;
    this.#update();
  }

  show(result) {
    this.#isEmpty = result?.total === 0 || result?.matches?.length === 0;
    this.#update();
  }

  async #update() {
    const status = this.#isEmpty && !["similar", "statement"].includes(this.#status?.semantics) ? this.#status : null;
    const key = status && JSON.stringify([status.graph, status.query, status.version]);
    if (key !== this.#asked.key) byId("help").hidden = true;
    else if (!key || performance.now() < this.#asked.at + AGAIN_MS) return;
    const asked = (this.#asked = { key, at: Infinity });
    if (!key) return;
    const started = performance.now();
    const ask = (route, more) =>
      api.request(`${api.graphPath(status.graph)}/${route}?${new URLSearchParams({ query: status.query, ...more })}`, {})
        .then((response) => response.json())
        .catch(() => null); // the general hint stays, as on a worker that does not hold the graph
    const diagnosis = await ask("diagnosis");
    const canRelax = RELAXABLE.includes(status.semantics) && !status.similarity;
    const relaxations = (canRelax && (await ask("relaxations", { k: 30, loosen: true }))) || [];
    asked.at = performance.now() + 10 * (performance.now() - started); // so a slow one is asked for seldom
    if (asked !== this.#asked || !diagnosis?.cause) return;
    const offers = relaxations.filter(({ gained }) => gained).slice(0, MOST_OFFERS);
    byId("help-reason").textContent = `${diagnosis.reason[0].toUpperCase()}${diagnosis.reason.slice(1)}.`;
    byId("help-offers").replaceChildren(...offers.map((offer) => button(status, offer)));
    byId("help").hidden = false;
  }
}

function button(status, { relax, pattern, gained, edits = [] }) {
  const changes = Object.entries(relax).map(([label, broader]) => `${label} → ${broader}`).concat(edits.map(inWords)).join(", ");
  const element = html("button", { type: "button" }, `${changes}: ${counted(gained, "match", "matches")}`);
  element.onclick = () => adopt(status, pattern).catch((error) => (byId("help-reason").textContent = error.message));
  return element;
}

function inWords({ op, role, src, dst, min, max }) {
  if (op === "set_capacity") return `${role} × ${min}..${max ?? ""}`;
  return op === "remove_role" ? `without ${role}` : `without ${src}–${dst}`;
}

// Results arrive at once and statuses by polling, so the options at hand may be out of date.
async function adopt({ graph, query }, pattern) {
  const status = (await api.get(`${api.graphPath(graph)}/queries`)).find((each) => each.query === query);
  if (!status) throw new Error("The query has been dropped.");
  const options = Object.fromEntries(OPTIONS.map((name) => [name, status[name]]));
  await api.post(graph, { op: "put_query", query, pattern, ...options });
}
