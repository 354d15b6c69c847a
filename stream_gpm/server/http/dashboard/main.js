// Polls the server for what stands, and tells the page's parts. The choice of graph and query is in the URL's hash.

import { Answer } from "./answer.js";
import * as api from "./api.js";
import { Code } from "./code.js";
import { byId, counted, html, showText, update } from "./dom.js";
import { drawPattern } from "./drawing.js";
import { Editor } from "./editor.js";
import { Gauges } from "./gauges.js";
import { Inspector } from "./inspector.js";
import { Intake } from "./intake.js";
import { showQueries, showRunning } from "./queries.js";
import { SchemaPanel } from "./schema.js";
import { showTime } from "./time.js";
import { Timeline } from "./timeline.js";

const POLL_MS = 1_000;
const MOST_REJECTIONS = 8;

const hashOf = (choice) => `#${new URLSearchParams(choice)}`;

function choose(choice) {
  history.pushState(null, "", hashOf(choice));
  return refresh();
}

const code = new Code();
const gauges = new Gauges();
const answer = new Answer(new Timeline(), (options, offset) => editor.runOnce(options, offset), (options) => editor.amend(options));
const inspector = new Inspector(answer);
const editor = new Editor(code, answer, (query) => choose(query ? { graph: open.graph, query } : { graph: open.graph, new: "" }));
const intake = new Intake((graph) => (graph === open.graph ? refresh() : choose({ graph })));
const schema = new SchemaPanel(code, async (pattern) => {
  await choose({ graph: open.graph, new: "" });
  editor.explore(pattern);
});
let open = {};
let refreshes = Promise.resolve();

// One at a time, so that an older state is never shown after a newer one.
const refresh = () => (refreshes = refreshes.then(look));

async function look() {
  const hash = location.hash;
  const choice = new URLSearchParams(hash.slice(1));
  let graphs, name, graph, queries, costs, rejections;
  try {
    graphs = await api.get("graphs");
    name = choice.get("graph") ?? graphs[0]?.graph ?? "default";
    graph = graphs.find(({ graph }) => graph === name);
    const parts = graph ? [api.queriesOf(name), api.get(`${api.graphPath(name)}/costs`)] : [[], []];
    [queries, costs, rejections] = await Promise.all([...parts, api.get(api.withParameters("rejections", { graph: name }))]);
  } catch (error) {
    if (error.status !== 404) showConnection(error.status === 401 ? "locked" : "lost"); // 404: just removed
    return;
  }
  if (hash !== location.hash) return;
  const query = choice.has("new") ? undefined : (choice.get("query") ?? queries[0]?.query);
  showConnection(graph?.running?.length ? "busy" : "live");
  showGraph(graphs.map(({ graph }) => graph), name, graph);
  showQuery(name, query, queries);
  showQueries(queries.map(({ query }) => query), query, costs, (query) => hashOf({ graph: name, query }));
  showRejections(rejections.slice(0, MOST_REJECTIONS));
  byId("query").hidden = !graph && query === undefined;
  // So that a graph or query which appears later does not take this one's place.
  if (graph && !choice.has("new")) history.replaceState(null, "", hashOf({ graph: name, ...(query && { query }) }));
}

function showConnection(state) {
  const words = { live: "Live", busy: "Busy", lost: "Disconnected", locked: "Locked" }[state];
  update(byId("connection"), state, () => [words]);
  byId("connection").className = state;
  byId("disconnected").hidden = state !== "lost";
  const wasHidden = byId("sign-in").hidden;
  byId("sign-in").hidden = state !== "locked";
  byId("token-error").hidden = !api.hasToken();
  if (state === "locked" && wasHidden) byId("token").focus();
  if (state !== "lost") byId("page").hidden = state === "locked";
  byId("read-only").hidden = !api.access.isReadOnly;
  document.body.classList.toggle("read-only", api.access.isReadOnly);
  byId("page").classList.toggle("stale", state === "lost");
}

function showGraph(graphs, name, status) {
  const offered = [...new Set([...graphs, name])];
  update(byId("graph"), offered, () => offered.map((name) => html("option", { value: name }, name)));
  if (document.activeElement !== byId("graph")) byId("graph").value = name;
  byId("graph-choice").hidden = !graphs.length;
  byId("page").classList.toggle("empty", !status);
  byId("graph-size").textContent = status ? `${counted(status.nodes, "node")} · ${counted(status.edges, "edge")}` : "";
  showText("graph-warning", status?.warning ? `This graph may be wrong: ${status.warning}.` : "");
  showRunning(status?.running ?? [], (query) => editor.drop(query));
  if (status) showTime(status);
  intake.follow(name, graphs);
  inspector.follow(name);
  schema.follow(name, status);
}

function showQuery(graph, query, queries) {
  const status = queries.find((status) => status.query === query) ?? null;
  const chosen = { graph, query, exists: Boolean(status) };
  if (JSON.stringify(chosen) !== JSON.stringify(open)) editor.open(graph, query, status);
  open = chosen;
  editor.follow(status, queries.map(({ query }) => query));
  answer.follow(graph, status);
  update(byId("picture"), status, () => (status?.roles.length ? [drawPattern(status)] : []));
}

function showRejections(rejections) {
  byId("refused").hidden = !rejections.length;
  update(byId("rejections"), rejections, () =>
    rejections.map(({ time, cause, excerpt }) =>
      html("li", { class: "card" },
        html("p", { class: "muted" }, new Date(time * 1000).toLocaleString()),
        html("pre", { class: "error" }, cause),
        html("pre", { class: "muted" }, excerpt)),
    ),
  );
}

async function removeGraph() {
  const { graph } = open;
  const typed = prompt(`This removes the graph with all its nodes, edges and queries, for good.\nTo go on, type its name: ${graph}`);
  if (typed === null) return;
  if (typed !== graph) return showText("failure", "That is not the graph's name, so nothing was removed.");
  await api.request(api.graphPath(graph), { method: "DELETE" }).then(() => choose({}), (error) => showText("failure", api.causeOf(error)));
}

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  byId("theme").textContent = theme === "dark" ? "Light theme" : "Dark theme";
}

const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
systemIsDark.onchange = () => setTheme(localStorage.getItem("theme") ?? (systemIsDark.matches ? "dark" : "light"));
systemIsDark.onchange();
byId("theme").onclick = () => {
  localStorage.setItem("theme", document.documentElement.dataset.theme === "dark" ? "light" : "dark");
  systemIsDark.onchange();
};
byId("graph").onchange = (event) => choose({ graph: event.target.value });
byId("new-query").onclick = async () => {
  await choose({ graph: open.graph, new: "" });
  byId(api.access.isReadOnly ? "pattern" : "name").focus();
};
byId("remove-graph").onclick = removeGraph;
addEventListener("click", () => showText("failure", ""), { capture: true });
byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  api.setToken(byId("token").value);
  refresh();
};
addEventListener("hashchange", refresh);

for (;;) {
  await refresh();
  if (["live", "busy"].includes(byId("connection").className)) {
    const metrics = await api.request("metrics").then((response) => response.text()).catch(() => null);
    if (metrics) gauges.show(metrics); // if not, the next refresh tells why
  }
  await api.sleep(POLL_MS);
}
