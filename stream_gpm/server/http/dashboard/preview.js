// One dropped file: how it would be read, and the choices that change that.

import * as api from "./api.js";
import { button, counted, html } from "./dom.js";

const JOBS = { id: "id", label: "labels", source: "source", target: "target", type: "type", time: "time", p: "probability", edge_id: "edge's id" };
const JOBS_OF = { nodes: ["id", "label"], edges: ["source", "target", "type", "time", "p", "edge_id"] };
const MOST_BYTES = 64 * 2 ** 20;

export class Preview {
  report = null;
  element;
  #file;
  #onChange;
  #look = 0;
  #readable = null; // the last report without an error, whose columns' uses still hold
  #columns = new Map(); // the number of the column that the user has chosen for a job
  #holds = html("select", {}, ...[["", "as the file says"], ["nodes", "nodes"], ["edges", "edges"]].map(([value, text]) => html("option", { value }, text)));
  #kind = html("input", { placeholder: "none" });
  #options = html("input", { placeholder: "as a warning names them, such as --parallel", spellcheck: false });
  #body = html("div", { class: "stack" });

  constructor(file, onChange, onRemove) {
    [this.#file, this.#onChange] = [file, onChange];
    const choices = html("div", { class: "row" },
      html("label", {}, "Its rows are", this.#holds),
      html("label", {}, "Label or type for all", this.#kind),
      html("label", { class: "wide" }, "Options", this.#options));
    choices.onchange = ({ target }) => {
      if (target === this.#holds) this.#columns.clear();
      this.#read();
    };
    this.element = html("section", { class: "preview stack" }, html("div", { class: "bar" }, html("h3", {}, file.name), button("Leave out", () => onRemove(this))), this.#body, choices);
    this.#read();
  }

  send(graph, more = []) {
    const stated = [["name", this.#file.name], ["holds", this.#holds.value], ["as", this.#kind.value]].filter(([, value]) => value);
    const columns = [...this.#columns].map(([job, number]) => [`${job}_column`, number]);
    const parameters = [...stated, ...columns, ...asParameters(this.#options.value), ...more];
    return api.get(api.withParameters(`${api.graphPath(graph)}/files`, parameters), { method: "POST", body: this.#file });
  }

  async #read() {
    const look = ++this.#look;
    this.report = null;
    this.#body.replaceChildren(html("p", { class: "muted" }, "Reading…"));
    // The server refuses such a file too, but a browser hides an answer that comes while it sends.
    const report = await (this.#file.size > MOST_BYTES
      ? { error: "The file is larger than 64 MB. Compress it, or send it with stream-gpm publish." }
      : this.send("preview", [["preview", true]]).catch((error) => ({ error: api.causeOf(error) })));
    if (look !== this.#look) return;
    if (look === 1 && !report.nodes && seemsNodes(report.columns ?? [])) {
      [this.#holds.value, this.#kind.value] = ["nodes", this.#file.name.split(".")[0]];
      return this.#read();
    }
    this.report = report;
    this.#body.replaceChildren(
      report.error ? html("p", { class: "error", role: "alert" }, report.error) : html("p", {}, summary(report)),
      report.columns?.length ? this.#table(report.error ? (this.#readable ?? report) : (this.#readable = report)) : "",
      ...(report.warnings ?? []).map((text) => html("p", { class: "warning" }, text)));
    this.#onChange();
  }

  #table({ columns, properties, nodes }) {
    const jobs = JOBS_OF[this.#holds.value || (nodes ? "nodes" : "edges")];
    const choice = ({ name, job: found }, place) => {
      const [chosen] = [...this.#columns].find(([, number]) => number === place + 1) ?? [];
      const job = chosen ?? found;
      const kinds = Object.hasOwn(properties, name) ? `: ${properties[name].join(", ")}` : "";
      const options = [["", job ? `property${kinds}` : "not read"], ...jobs.map((own) => [own, JOBS[own]])];
      const select = html("select", { "aria-label": `Read ${name || `column ${place + 1}`} as` }, ...options.map(([value, text]) => html("option", { value }, text)));
      select.value = jobs.includes(job) ? job : "";
      select.onchange = () => {
        if (jobs.includes(job) && ["id", "source", "target"].includes(job)) this.#columns.delete(job);
        else if (jobs.includes(job)) this.#columns.set(job, "none");
        if (select.value) this.#columns.set(select.value, place + 1);
        this.#read();
      };
      return select;
    };
    const row = (tag, cells) => html("tr", {}, ...cells.map((cell) => html(tag, {}, cell)));
    return html("div", { class: "scrolls" }, html("table", {},
      row("th", columns.map(({ name }, place) => name || `column ${place + 1}`)),
      row("td", columns.map(choice)),
      ...columns[0].samples.map((_, line) => row("td", columns.map(({ samples }) => samples[line] ?? "")))));
  }
}

// As `personId, personName, born` does. The choice is shown, and the user may undo it.
function seemsNodes([first, ...others]) {
  const isId = ({ name }) => /(Id|ID|[_ ]id)$/.test(name);
  return Boolean(first) && isId(first) && !others.some(isId);
}

function summary({ nodes, edges, other_events, labels, types }) {
  const part = (count, word, kinds) => count && `${counted(count, word)}${kinds.length ? ` (${kinds.slice(0, 6).join(", ")}${kinds.length > 6 ? ", …" : ""})` : ""}`;
  return [part(nodes, "node", labels), part(edges, "edge", types), part(other_events, "other event", [])].filter(Boolean).join(", ") || "Nothing";
}

// Options as the command line has them: `--time-format '%d/%m/%Y' --no-header`.
function asParameters(text) {
  const parameters = [];
  for (const [word, , quoted] of text.matchAll(/(['"])(.*?)\1|\S+/g)) {
    const [, no, name, value] = word.match(/^--(no-)?([\w-]+)(?:=(.*))?$/) ?? [];
    if (name) parameters.push([name.replaceAll("-", "_"), value ?? !no]);
    else if (parameters.at(-1)?.[1] === true) parameters.at(-1)[1] = quoted ?? word;
    else parameters.push([word, ""]); // which the server refuses by name
  }
  return parameters;
}
