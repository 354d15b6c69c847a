// Under an empty answer: why it is empty, and looser patterns that have matches.

import * as api from "./api.js";
import { button, byId, counted } from "./dom.js";

const AGAIN_MS = 10_000; // the graph may change without changing an empty answer
const MOST_OFFERS = 5;
const RELAXABLE = ["team", "roster", "isomorphism", "dual", "simulation"];

export class Help {
  #asked = { key: null, at: 0 };

  async show(standing, result) {
    const status = result?.total === 0 && !["similar", "statement"].includes(standing?.semantics) ? standing : null;
    const key = status && JSON.stringify([status.graph, status.query, status.version]);
    if (key !== this.#asked.key) byId("help").hidden = true;
    else if (!key || performance.now() < this.#asked.at + AGAIN_MS) return;
    const asked = (this.#asked = { key, at: Infinity });
    if (!key) return;
    const started = performance.now();
    const ask = (route, more) =>
      api.get(api.withParameters(`${api.graphPath(status.graph)}/${route}`, { query: status.query, ...more }), {})
        .catch(() => null); // the general remark stays
    const diagnosis = await ask("diagnosis");
    const canRelax = RELAXABLE.includes(status.semantics) && !status.similarity;
    const relaxations = (canRelax && (await ask("relaxations", { k: 30, loosen: true }))) || [];
    asked.at = performance.now() + 10 * (performance.now() - started); // so a slow one is asked for seldom
    if (asked !== this.#asked || !diagnosis?.cause) return;
    const offers = relaxations.filter(({ gained }) => gained).slice(0, MOST_OFFERS);
    byId("help-reason").textContent = `${diagnosis.reason[0].toUpperCase()}${diagnosis.reason.slice(1)}.`;
    byId("help-offers").replaceChildren(...offers.map((offer) => offered(status, offer)));
    byId("help").hidden = false;
  }
}

function offered({ graph, query }, { relax, pattern, gained, edits = [] }) {
  const changes = Object.entries(relax).map(([label, broader]) => `${label} → ${broader}`).concat(edits.map(inWords)).join(", ");
  const adopt = () => api.amend(graph, query, () => ({ pattern })).catch((error) => (byId("help-reason").textContent = api.causeOf(error)));
  return button(`${changes}: ${counted(gained, "match", "matches")}`, adopt, api.access.isReadOnly ? { disabled: "" } : {});
}

function inWords({ op, role, src, dst, min, max }) {
  if (op === "set_capacity") return `${role} × ${min}..${max ?? ""}`;
  return op === "remove_role" ? `without ${role}` : `without ${src}–${dst}`;
}
