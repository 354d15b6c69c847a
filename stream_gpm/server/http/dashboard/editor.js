// The form that puts and drops a query. What was typed is never overwritten by news from the server.

import { Refusal, post } from "./api.js";
import { byId } from "./dom.js";

const BLANK = {
  pattern: "", semantics: "team", k: 10, radius: 2, emit: "matches", symmetric: "all", max_matches: 1e6, max_steps: null,
  similarity: null, tau: 2, include: [], exclude: [], max_shared: null, show: [],
};
const DEFAULT_STEPS = 1e9;
const FIELDS = Object.keys(BLANK);

export class Editor {
  #graph = null;
  #status = null; // null for a new query
  #taken = [];
  #isEdited = false;

  // `onDone` takes the name of a query that the server has accepted, or nothing after a drop.
  constructor(onDone) {
    const form = byId("editor");
    form.oninput = () => {
      this.#setEdited(true, "Not applied yet");
      showFieldsOfKind();
    };
    form.onkeydown = (event) => {
      if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) form.requestSubmit();
    };
    form.onsubmit = async (event) => {
      event.preventDefault();
      const query = this.#status?.query ?? byId("name").value;
      if (!this.#status && this.#taken.includes(query)) return this.#showError("A query has that name already.");
      const inputs = FIELDS.map(byId).filter((input) => !input.disabled && input.value !== "");
      const fields = inputs.map(({ id, type, value }) => [id, type === "number" ? +value : this.#read(id, value)]);
      // The form has no fields for the weights, so they stay as they are.
      if (this.#status && inputs.includes(byId("similarity"))) {
        fields.push(["weights", this.#status.weights], ["default_weight", this.#status.default_weight]);
      }
      const { pattern, ...options } = Object.fromEntries(fields);
      // The same goes for a statement's parameters.
      const { max_matches, max_steps } = options;
      const chosen = isStatement() ? { max_matches, max_steps, params: this.#status?.params } : options;
      if (await this.#send({ op: "put_query", query, pattern, ...chosen })) onDone(query);
    };
    byId("revert").onclick = () => {
      this.#isEdited = false;
      this.open(this.#graph, this.#status.query, this.#status);
    };
    byId("drop").onclick = async () => {
      const { query } = this.#status;
      if (confirm(`Drop the query “${query}”?`) && (await this.#send({ op: "drop_query", query }))) onDone();
    };
  }

  // Without a status, `query` is a name that no query has, or undefined.
  open(graph, query, status) {
    const isSame = graph === this.#graph && query === (this.#status?.query ?? byId("name").value);
    const keepsText = isSame && (this.#isEdited || !status);
    this.#graph = graph;
    this.#setEdited(keepsText && this.#isEdited, !status && query ? "No query has this name now" : "");
    this.#showError("");
    byId("name").value = query ?? "";
    byId("query-name").textContent = status?.query ?? "New query";
    byId("name-field").hidden = byId("name").disabled = Boolean(status);
    byId("drop").hidden = byId("revert").hidden = !status;
    if (keepsText) this.#status = status;
    else this.#fill(status);
  }

  follow(status, taken) {
    this.#taken = taken;
    if (status?.version === this.#status?.version) return;
    if (this.#isEdited) this.#status = status;
    else this.#fill(status);
  }

  #fill(status) {
    this.#status = status;
    for (const id of FIELDS) byId(id).value = asText(status?.[id] ?? BLANK[id] ?? "");
    // Left in the field, the other kinds' default would bind a query that is made a team.
    if (status?.semantics !== "team" && status?.max_steps === DEFAULT_STEPS) byId("max_steps").value = "";
    showFieldsOfKind();
  }

  // A list that was not touched is sent as it was, since its items may hold commas.
  #read(id, text) {
    if (!Array.isArray(BLANK[id])) return text;
    if (text === asText(this.#status?.[id])) return this.#status[id];
    return text.split(",").map((item) => item.trim()).filter(Boolean);
  }

  #setEdited(isEdited, note) {
    this.#isEdited = isEdited;
    byId("editor-note").textContent = note;
  }

  async #send(event) {
    try {
      const { version } = await post(this.#graph, event);
      this.#showError("");
      this.#setEdited(false, version === null ? "Sent to Kafka" : `Applied as version ${version}`);
      return true;
    } catch (error) {
      const isRefusal = error instanceof Refusal;
      this.#showError(isRefusal ? error.message : "The server did not answer. Try again.", error.field === "pattern");
      return false;
    }
  }

  #showError(text, isInPattern = false) {
    byId("editor-error").textContent = text;
    byId("editor-error").hidden = !text;
    const pattern = byId("pattern");
    pattern.setAttribute("aria-invalid", isInPattern);
    const [, line, column] = (isInPattern && text.match(/\(line (\d+), column (\d+)\)\n/)) || [];
    if (!line) return;
    const lines = pattern.value.split("\n").slice(0, line);
    const before = [...lines.pop()].slice(0, column - 1).join("");
    const start = [...lines, before].join("\n").length;
    pattern.focus();
    pattern.setSelectionRange(start, start + 1);
  }
}

function asText(value) {
  return Array.isArray(value) ? value.join(", ") : value;
}

const isStatement = () => /^\s*[A-Za-z/]/.test(byId("pattern").value);

function showFieldsOfKind() {
  byId("semantics").closest("label").hidden = isStatement();
  if (!byId("semantics").value) byId("semantics").value = BLANK.semantics;
  for (const part of byId("editor").querySelectorAll("[data-for]")) {
    part.hidden = !part.dataset.for.split(" ").includes(isStatement() ? "statement" : byId("semantics").value);
    for (const input of part.querySelectorAll("input, select")) input.disabled = part.hidden;
  }
}
