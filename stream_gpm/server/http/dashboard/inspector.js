// The details of a node or an edge that was clicked: its properties and its neighbours.

import * as api from "./api.js";
import { button, byId, counted, html, inUtc, inWords, update } from "./dom.js";
import { names } from "./names.js";
import { edgeButton, nodeButton } from "./values.js";

const EDGES_OF_A_PAGE = 20;
const MOST_SEARCHED = 1_000;

export class Inspector {
  #graph = null;
  #answer;
  #opener = null;
  #look = 0;
  #content = null; // a function, so that names which arrive later are shown

  constructor(answer) {
    this.#answer = answer;
    document.addEventListener("inspect", ({ detail }) => this.#open(detail));
    byId("inspector").onkeydown = ({ key }) => key === "Escape" && this.#close();
    setInterval(() => this.#render(), 400);
  }

  follow(graph) {
    if (graph !== this.#graph) this.#close();
    this.#graph = graph;
  }

  #close() {
    [this.#content, byId("inspector").hidden] = [null, true];
    this.#look++;
    this.#opener?.focus();
  }

  async #open({ node, edge, between, offset = 0 }) {
    const look = ++this.#look;
    if (byId("inspector").hidden) this.#opener = document.activeElement;
    let content;
    try {
      if (edge) content = () => this.#edge(edge);
      else content = await (between ? this.#between(between) : this.#node(node, offset));
    } catch (error) {
      content = () => [this.#heading("Details"), html("p", { class: "error" }, api.causeOf(error))];
    }
    if (look !== this.#look) return;
    [this.#content, byId("inspector").hidden] = [{ look, content }, false];
    this.#render();
    byId("inspector").focus();
  }

  #render() {
    if (this.#content) update(byId("inspector"), [this.#content.look, names.revision], this.#content.content);
  }

  #heading(text) {
    return html("div", { class: "bar" }, html("h2", {}, text), button("Close", () => this.#close()));
  }

  // Not `nodes/{id}`: a browser would take the ids `.` and `..` for steps of the path.
  #fetch(ids, page) {
    return api.get(api.withParameters(`${api.graphPath(this.#graph)}/nodes`, [...ids.map((id) => ["id", id]), ...Object.entries(page)]));
  }

  async #node(id, offset) {
    const [node] = await this.#fetch([id], { offset, limit: EDGES_OF_A_PAGE });
    if (!node) return () => [this.#heading(names.of(id)), html("p", { class: "muted" }, "This node is no longer in the graph.")];
    const turn = (text, to) => button(text, () => this.#open({ node: id, offset: to }));
    return () => [
      this.#heading(names.of(id, node.props)),
      html("div", { class: "row" }, ...node.labels.map((label) => html("span", { class: "chip" }, label))),
      this.#answer.hasMembersToChoose ? this.#choices(id) : "",
      facts([["id", id], ...Object.entries(node.props)]),
      html("h3", {}, counted(node.degree, "edge")),
      html("ul", {}, ...node.edges.map((edge) => {
        const [text, other] = edge.src === id ? [`${edge.type ?? ""}→`, edge.dst] : [`←${edge.type ?? ""}`, edge.src];
        return html("li", {}, edgeButton(edge, text), " ", nodeButton(other));
      })),
      html("div", { class: "row" },
        offset ? turn("Previous edges", offset - EDGES_OF_A_PAGE) : "",
        offset + EDGES_OF_A_PAGE < node.degree ? turn("Next edges", offset + EDGES_OF_A_PAGE) : ""),
    ];
  }

  #choices(id) {
    const choose = (into, from) => () => {
      this.#answer.amend((now) => ({ [into]: [...new Set([...now[into], id])], [from]: now[from].filter((other) => other !== id) }));
      this.#close();
    };
    return html("div", { class: "row" },
      button("Keep in every team", choose("include", "exclude")), button("Exclude", choose("exclude", "include")));
  }

  #edge(edge) {
    const own = [["id", edge.id ?? null], ["time", edge.ts === undefined ? null : inUtc(edge.ts)], ["probability", edge.p ?? null]];
    return [
      this.#heading(edge.type ?? "Edge"),
      html("p", {}, nodeButton(edge.src), " → ", nodeButton(edge.dst)),
      facts([...own.filter(([, value]) => value !== null), ...Object.entries(edge.props ?? {})]),
    ];
  }

  // A team names only the pairs that are joined.
  async #between(ends) {
    const [node] = (await this.#fetch(ends, { limit: MOST_SEARCHED })).sort((a, b) => a.degree - b.degree);
    const edges = (node?.edges ?? []).filter(({ src, dst }) => ends.every((end) => end === src || end === dst));
    if (edges.length === 1) return () => this.#edge(edges[0]);
    return () => [
      this.#heading(counted(edges.length, "edge")),
      node?.degree > MOST_SEARCHED ? html("p", { class: "muted" }, "Only the latest 1,000 edges of these nodes were searched.") : "",
      html("ul", {}, ...edges.map((edge) => html("li", {}, nodeButton(edge.src), " ", edgeButton(edge, `${edge.type ?? ""}→`), " ", nodeButton(edge.dst)))),
    ];
  }
}

const facts = (pairs) => html("dl", { class: "facts" }, ...pairs.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, inWords(value))]));
