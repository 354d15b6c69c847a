// The fields of a query: shows those that its kind has, fills them, and reads them.

import { asWritten } from "./api.js";
import { byId, html, update } from "./dom.js";

const BLANK = {
  pattern: "", semantics: "roster", k: 10, radius: 2, emit: "matches", symmetric: "all", max_matches: 1e6, max_steps: null,
  similarity: null, tau: 2, include: [], exclude: [], max_shared: null, show: [],
};
const DEFAULT_STEPS = 1e9;
const FIELDS = Object.keys(BLANK);

export class Form {
  #code;
  #filled = null;
  #params = new Map(); // as typed, by name

  constructor(code) {
    this.#code = code;
  }

  fill(options) {
    this.#filled = options;
    for (const id of FIELDS) byId(id).value = asText(options?.[id] ?? BLANK[id] ?? "");
    // Left in the field, the other kinds' default would bind a query that is made a team.
    if (options?.semantics !== "team" && options?.max_steps === DEFAULT_STEPS) byId("max_steps").value = "";
    this.#params = new Map(Object.entries(options?.params ?? {}).map(([name, value]) => [name, JSON.stringify(value)]));
    update(byId("params"), null, () => []);
    this.#code.redraw();
    this.showFields();
  }

  amend(options) {
    this.#filled = { ...this.#filled, ...options };
    for (const [id, value] of Object.entries(options)) byId(id).value = asText(value ?? "");
  }

  showFields() {
    const { isStatement, parameters } = this.#code;
    byId("semantics").closest(".row").hidden = isStatement;
    if (!byId("semantics").value) byId("semantics").value = BLANK.semantics;
    for (const part of byId("editor").querySelectorAll("[data-for]")) {
      part.hidden = isStatement || !part.dataset.for.split(" ").includes(byId("semantics").value);
      for (const input of part.querySelectorAll("input, select")) input.disabled = part.hidden;
    }
    byId("params").hidden = !isStatement || !parameters.length;
    update(byId("params"), parameters, () => parameters.map((name) => {
      const input = html("input", { placeholder: "9000, \"text\" or [1, 2]", value: this.#params.get(name) ?? "" });
      input.oninput = () => this.#params.set(name, input.value);
      return html("label", {}, `$${name}`, input);
    }));
  }

  read() {
    const inputs = FIELDS.map(byId).filter((input) => !input.disabled && input.value !== "");
    const options = Object.fromEntries(inputs.map(({ id, type, value }) => [id, type === "number" ? +value : this.#valueOf(id, value)]));
    if (this.#code.isStatement) {
      const given = this.#code.parameters.filter((name) => this.#params.get(name));
      const params = Object.fromEntries(given.map((name) => [name, asValue(this.#params.get(name))]));
      return { pattern: options.pattern, max_matches: options.max_matches, max_steps: options.max_steps, params };
    }
    // The form has no fields for the weights and the indexes, so they stay as they are.
    const { weights, default_weight } = ("similarity" in options && this.#filled) || {};
    return { ...options, weights, default_weight, indexes: this.#filled?.indexes };
  }

  // A list that was not touched is sent as it was, since its items may hold commas.
  #valueOf(id, text) {
    if (!Array.isArray(BLANK[id])) return text;
    if (text === asText(this.#filled?.[id])) return this.#filled[id];
    return text.split(",").map((item) => item.trim()).filter(Boolean);
  }
}

const asText = (value) => (Array.isArray(value) ? value.join(", ") : value);

// What is not JSON is text.
function asValue(text) {
  try {
    return asWritten(text);
  } catch {
    return text;
  }
}
