// The form that puts and drops a query. What was typed is never overwritten by news from the server.

import { Refusal, post } from "./api.js";
import { byId } from "./dom.js";

const BLANK = { query: "", pattern: "", semantics: "team", k: 10, radius: 2 };
const FIELDS = ["pattern", "k", "radius"];

export class Editor {
  #graph = null;
  #status = null; // null for a new query
  #taken = [];
  #isEdited = false;

  // `onPut` takes the name of a query that the server has accepted.
  constructor(onPut) {
    const form = byId("editor");
    form.oninput = () => this.#setEdited(true, "Not applied yet");
    form.onkeydown = (event) => {
      if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) form.requestSubmit();
    };
    form.onsubmit = async (event) => {
      event.preventDefault();
      const query = this.#status?.query ?? byId("name").value;
      if (!this.#status && this.#taken.includes(query)) return this.#showError("A query has that name already.");
      const [pattern, k, radius] = FIELDS.map((id) => byId(id).value);
      const { semantics } = this.#status ?? BLANK;
      if (await this.#send({ op: "put_query", query, pattern, semantics, k: +k, radius: +radius })) onPut(query);
    };
    byId("revert").onclick = () => this.open(this.#graph, this.#status);
    byId("drop").onclick = () => {
      const { query } = this.#status;
      if (confirm(`Drop the query “${query}”?`)) this.#send({ op: "drop_query", query });
    };
  }

  open(graph, status) {
    this.#graph = graph;
    this.#setEdited(false, "");
    this.#showError("");
    byId("name").value = "";
    byId("query-name").textContent = status?.query ?? "New query";
    byId("name-field").hidden = byId("name").disabled = Boolean(status);
    byId("drop").hidden = byId("revert").hidden = !status;
    this.#fill(status);
  }

  follow(status, taken) {
    this.#taken = taken;
    if (status?.version === this.#status?.version) return;
    if (this.#isEdited) this.#status = status;
    else this.#fill(status);
  }

  #fill(status) {
    this.#status = status;
    for (const id of FIELDS) byId(id).value = (status ?? BLANK)[id];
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
