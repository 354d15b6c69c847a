// Runs, puts and drops a query. What was typed is never overwritten by news from the server.

import * as api from "./api.js";
import { Answer } from "./answer.js";
import { byId, showText } from "./dom.js";
import { Form } from "./form.js";

const CHECK_AFTER_MS = 700;

export class Editor {
  #graph = null;
  #status = null; // null for a new query
  #taken = [];
  #isEdited = false;
  #checking = null;
  #cancel = null; // of what is running
  #drafts = new Map(); // what was typed and not applied, by graph and query
  #key = null;
  #opened = 0;
  #code;
  #form;
  #answer;
  #onDone;

  // `onDone` takes the name of a query that the server has accepted, or nothing after a drop.
  constructor(code, answer, onDone) {
    [this.#code, this.#form, this.#answer, this.#onDone] = [code, new Form(code), answer, onDone];
    const form = byId("editor");
    form.oninput = () => {
      this.#setEdited(true, this.#status ? "Not applied yet" : "");
      this.#form.showFields();
      this.#checkSoon();
    };
    form.onkeydown = (event) => {
      const isPut = event.ctrlKey || event.metaKey;
      if (event.key !== "Enter" || !(isPut || event.shiftKey)) return;
      event.preventDefault();
      if (isPut) form.requestSubmit();
      else byId("run-once").click();
    };
    form.onsubmit = (event) => {
      event.preventDefault();
      if (api.access.isReadOnly) byId("run-once").click();
      else this.#put();
    };
    byId("run-once").onclick = () => form.reportValidity() && this.runOnce(this.#form.read(), 0);
    byId("cancel").onclick = () => this.#cancel();
    byId("revert").onclick = () => {
      this.#isEdited = false;
      this.open(this.#graph, this.#status.query, this.#status);
    };
    byId("drop").onclick = () => this.drop(this.#status.query);
  }

  // Without a status, `query` is a name that no query has, or undefined.
  open(graph, query, status) {
    const isSame = graph === this.#graph && query === (this.#status?.query ?? byId("name").value);
    const keepsText = isSame && (this.#isEdited || !status);
    const key = JSON.stringify([graph, query]);
    if (this.#isEdited && key !== this.#key) this.#drafts.set(this.#key, this.#form.read());
    const draft = key !== this.#key && this.#drafts.get(key);
    this.#drafts.delete(key);
    [this.#graph, this.#key] = [graph, key];
    this.#opened++;
    this.#setEdited(Boolean(draft) || (keepsText && this.#isEdited), status && draft ? "Not applied yet" : !status && query ? "No query has this name now" : "");
    this.#answer.forgetOnce();
    byId("name").value = query ?? "";
    byId("query-name").textContent = status?.query ?? "New query";
    byId("apply").textContent = status ? "Apply" : "Keep watching";
    byId("name-field").hidden = byId("name").disabled = Boolean(status);
    byId("drop").hidden = byId("revert").hidden = !status;
    this.#status = status;
    if (draft || !keepsText) this.#form.fill(draft || status);
    this.#showError(null);
  }

  follow(status, taken) {
    this.#taken = taken;
    if (status?.version !== this.#status?.version && !this.#isEdited) this.#form.fill(status);
    this.#status = status;
  }

  // Unless the user would rather keep what is typed.
  explore(pattern) {
    if (this.#isEdited && byId("pattern").value.trim() && !confirm("Replace the query that you have typed?")) return;
    this.#form.fill({ pattern });
    this.#setEdited(false, "");
    this.runOnce({ pattern }, 0);
  }

  // Members that were chosen on a team go into the form too, or the next Apply would undo them.
  amend(options) {
    this.#form.amend(options);
  }

  async runOnce(options, offset) {
    const [graph, opened, running] = [this.#graph, this.#opened, new AbortController()];
    const path = api.withParameters(`${api.graphPath(graph)}/query`, { offset, limit: Answer.pageSize(options) });
    const result = await this.#timed(() => api.get(path, api.posting(options, running.signal)), () => running.abort());
    if (opened !== this.#opened) return;
    if (result) this.#answer.showOnce(options, offset, result);
    else this.#answer.forgetOnce();
  }

  async drop(query) {
    if (!confirm(`Drop the query “${query}”?`)) return;
    try {
      await api.post(this.#graph, { op: "drop_query", query });
      this.#isEdited = false;
      this.#onDone();
    } catch (error) {
      this.#showError(error);
    }
  }

  async #put() {
    const [graph, isNew, query] = [this.#graph, !this.#status, this.#status?.query ?? byId("name").value];
    if (isNew && (!query || this.#taken.includes(query))) {
      byId("name").focus();
      return showText("editor-error", query ? "A query has that name already." : "Give it a name, to keep watching it.");
    }
    let isCancelled = false;
    const receipt = await this.#timed(() => api.post(graph, { op: "put_query", query, ...this.#form.read() }), () => {
      isCancelled = isNew || confirm(`Cancelling drops the query “${query}”. Go on?`);
      if (isCancelled) api.post(graph, { op: "drop_query", query }).catch((error) => this.#showError(error));
    });
    if (isCancelled) return this.#setEdited(true, "Cancelled");
    if (!receipt) return;
    this.#setEdited(false, receipt.version === null ? "Sent to Kafka" : `Applied as version ${receipt.version}`);
    this.#answer.forgetOnce();
    this.#onDone(query);
  }

  // Gives what `work` gives, or null if it fails or something else is running.
  async #timed(work, cancel) {
    if (this.#cancel) return null;
    const started = performance.now();
    const seconds = (digits) => ((performance.now() - started) / 1000).toFixed(digits);
    const timer = setInterval(() => {
      byId("editor-note").textContent = `Running for ${seconds(1)} s`;
      byId("cancel").hidden = false;
    }, 200);
    [this.#cancel, this.#checking] = [cancel, null];
    this.#showError(null);
    try {
      const outcome = await work();
      byId("editor-note").textContent = `Took ${seconds(2)} s`;
      return outcome;
    } catch (error) {
      byId("editor-note").textContent = error.name === "AbortError" ? "Cancelled" : "";
      if (error.name !== "AbortError") this.#showError(error, true);
      return null;
    } finally {
      clearInterval(timer);
      [this.#cancel, byId("cancel").hidden] = [null, true];
    }
  }

  async #checkSoon() {
    const checking = (this.#checking = {});
    await api.sleep(CHECK_AFTER_MS);
    if (checking !== this.#checking || !byId("pattern").value.trim() || !byId("completions").hidden) return;
    const asked = api.request(`${api.graphPath(this.#graph)}/query?check=true`, api.posting(this.#form.read()));
    const error = await asked.then(() => null, (error) => (error.status === 400 ? error : null));
    if (checking === this.#checking) this.#showError(error);
  }

  #setEdited(isEdited, note) {
    this.#isEdited = isEdited;
    byId("editor-note").textContent = note;
  }

  #showError(error, movesCaret = false) {
    const field = error?.field && error.field !== "pattern" ? `${error.field}: ` : "";
    const [text, pattern] = [error ? field + api.causeOf(error) : "", byId("pattern")];
    const found = error?.field === "pattern" && text.match(/\(line (\d+), column (\d+)\)(?=\n)/);
    // The server's copy of the line is left out, since the place is marked in the text itself.
    showText("editor-error", found ? text.slice(0, found.index + found[0].length) : text);
    if (!found) return this.#code.markFault(null);
    const lines = pattern.value.split("\n").slice(0, found[1]);
    const before = [...lines.pop()].slice(0, found[2] - 1).join("");
    const start = [...lines, before].join("\n").length;
    this.#code.markFault(start);
    if (!movesCaret) return;
    pattern.focus();
    pattern.setSelectionRange(start, start + 1);
  }
}
