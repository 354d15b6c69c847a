// The way in: files that are dropped on the page, and the examples.

import * as api from "./api.js";
import { button, byId, html, showText, update } from "./dom.js";
import { Preview } from "./preview.js";

const EXAMPLES = [
  {
    graph: "staffing", title: "Staffing", about: "The best-knit teams of a manager, two developers and a tester.",
    files: ["people.csv", "worked_with.csv"],
    query: { query: "crew", pattern: "(pm:PM)--(dev:Dev*2), (dev)--(qa:QA)", semantics: "roster", k: 3, max_shared: 1 },
  },
  { graph: "payments", title: "Payments", about: "A ring of payments that comes and expires, and orders that were not shipped.", files: ["events.jsonl"] },
  {
    graph: "access", title: "Access", about: "Each contractor who can reach a secret, and by which way.",
    files: ["things.csv", "grants.csv"],
    query: { query: "ways", pattern: "MATCH p = shortestPath((u:Contractor)-[*]->(s:Secret))\nRETURN u AS contractor, p AS way" },
  },
];

export class Intake {
  #graph = "default";
  #graphs = [];
  #isOpen = false;
  #isLoading = false;
  #previews = [];
  #onLoaded;

  // `onLoaded` takes the name of a graph.
  constructor(onLoaded) {
    this.#onLoaded = onLoaded;
    byId("examples").append(...EXAMPLES.map((example) =>
      button(html("span", {}, html("strong", {}, example.title), example.about), () => this.#loading(() => this.#loadExample(example)))));
    byId("add-data").onclick = () => this.#previews.length || this.#reset(!this.#isOpen);
    byId("discard").onclick = () => this.#reset(false);
    byId("files").onchange = ({ target }) => {
      this.#take([...target.files]);
      target.value = "";
    };
    const ofFiles = (handle) => (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      handle?.([...event.dataTransfer.files]);
    };
    addEventListener("dragover", ofFiles());
    addEventListener("drop", ofFiles((files) => api.access.isReadOnly || this.#take(files)));
    byId("load").onsubmit = (event) => {
      event.preventDefault();
      this.#loading(() => this.#loadFiles(byId("target").value));
    };
  }

  follow(graph, graphs) {
    [this.#graph, this.#graphs] = [graph, graphs];
    const option = graph === "default" ? "" : ` --graph '${graph.replaceAll("'", "'\\''")}'`;
    update(byId("first-command"), graph, () => [`stream-gpm publish --url ${new URL(".", location).href}${option} events.jsonl`]);
    this.#render();
  }

  #render() {
    const exists = this.#graphs.includes(this.#graph);
    byId("intake").hidden = exists && !this.#isOpen;
    byId("add-data").hidden = !exists;
    showText("intake-heading", exists ? "Add data" : "No graph yet");
    byId("load").hidden = !this.#previews.length;
    byId("load-files").disabled = this.#isLoading || this.#previews.some(({ report }) => !report || report.error);
  }

  #reset(isOpen) {
    [this.#isOpen, this.#previews] = [isOpen, []];
    byId("previews").replaceChildren();
    showText("intake-note", "");
    this.#render();
  }

  #remove(preview) {
    this.#previews = this.#previews.filter((other) => other !== preview);
    preview.element.remove();
    this.#render();
  }

  #take(files) {
    if (!this.#previews.length) byId("target").value = this.#graph;
    const more = files.map((file) => new Preview(file, () => this.#render(), (preview) => this.#remove(preview)));
    [this.#isOpen, this.#previews] = [true, [...this.#previews, ...more]];
    byId("previews").append(...more.map(({ element }) => element));
    this.#render();
    byId("intake").scrollIntoView({ block: "nearest" });
  }

  async #loading(work) {
    if (this.#isLoading) return;
    this.#isLoading = true;
    showText("intake-note", "Loading…");
    this.#render();
    await work().catch((error) => showText("intake-note", api.causeOf(error)));
    this.#isLoading = false;
    this.#render();
  }

  // Nodes go first, so that the edges find them. A file that is loaded leaves the list, so a retry skips it.
  async #loadFiles(graph) {
    const news = [];
    for (const preview of this.#previews.toSorted((a, b) => Boolean(b.report.nodes) - Boolean(a.report.nodes))) {
      const { warnings } = await preview.send(graph);
      news.push(...warnings.filter((text) => !preview.report.warnings.includes(text)));
      this.#remove(preview);
    }
    this.#reset(news.length > 0);
    showText("intake-note", news.length ? `Loaded, but ${news.slice(0, 5).join("; ")}.` : "");
    this.#onLoaded(graph);
  }

  // Into a graph of its own, so that no user's data is touched.
  async #loadExample({ graph: folder, files, query }) {
    let graph = folder;
    for (let number = 2; this.#graphs.includes(graph); number++) graph = `${folder} ${number}`;
    for (const name of files) {
      const body = await (await api.request(`dashboard/examples/${folder}/${name}`)).blob();
      await api.request(api.withParameters(`${api.graphPath(graph)}/files`, { name }), { method: "POST", body });
    }
    if (query) await api.post(graph, { op: "put_query", ...query });
    this.#reset(false);
    this.#onLoaded(graph);
  }
}
