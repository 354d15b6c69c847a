// Polls the server for what stands, and follows the chosen query. The choice is in the URL's hash.

import * as api from "./api.js";
import { byId, counted, html, update } from "./dom.js";
import { drawPattern } from "./drawing.js";
import { Editor } from "./editor.js";
import { Gauges } from "./gauges.js";
import { MOST_MATCHES, Matches } from "./matches.js";
import { Help } from "./help.js";
import { Teams } from "./teams.js";

const POLL_MS = 1_000;
const MOST_REJECTIONS = 8;

const gauges = new Gauges();
const teams = new Teams();
const help = new Help();
const matches = new Matches();
const editor = new Editor((query) => {
  choose(query ? { graph: open.graph, query } : { graph: open.graph, new: "" });
  refresh();
});
let open = {};
let following = new AbortController();
let latestRefresh = 0;

const hashOf = (choice) => `#${new URLSearchParams(choice)}`;
const choose = (choice) => (location.hash = hashOf(choice));

async function refresh() {
  const number = ++latestRefresh;
  const choice = new URLSearchParams(location.hash.slice(1));
  try {
    const [graphs, rejections] = await Promise.all([api.get("graphs"), api.get("rejections")]);
    const name = choice.get("graph") ?? graphs[0]?.graph ?? "default";
    const graph = graphs.find(({ graph }) => graph === name);
    const queries = graph ? await api.get(`${api.graphPath(name)}/queries`) : [];
    if (number !== latestRefresh) return;
    const query = choice.has("new") ? undefined : (choice.get("query") ?? queries[0]?.query);
    showConnection("live");
    showGraphs(graphs, name, graph);
    showQueries(name, query, queries);
    showRejections(rejections.slice(0, MOST_REJECTIONS));
    // So that a graph or query which appears later does not take this one's place.
    if (graph && !choice.has("new")) history.replaceState(null, "", hashOf({ graph: name, ...(query && { query }) }));
  } catch (error) {
    showConnection(error.status === 401 ? "locked" : "lost");
  }
}

function showConnection(state) {
  const words = { live: "Live", lost: "Disconnected", locked: "Locked" }[state];
  update(byId("connection"), state, () => [words]);
  byId("connection").className = state;
  byId("disconnected").hidden = state !== "lost";
  const wasHidden = byId("sign-in").hidden;
  byId("sign-in").hidden = state !== "locked";
  byId("token-error").hidden = !api.hasToken();
  if (state === "locked" && wasHidden) byId("token").focus();
  if (state !== "lost") byId("page").hidden = state === "locked";
  byId("page").classList.toggle("stale", state === "lost");
}

function showGraphs(graphs, name, chosen) {
  const names = [...new Set([...graphs.map(({ graph }) => graph), name])];
  update(byId("graph"), names, () => names.map((name) => html("option", { value: name }, name)));
  if (document.activeElement !== byId("graph")) byId("graph").value = name;
  byId("graph-choice").hidden = !graphs.length;
  const option = name === "default" ? "" : ` --graph '${name.replaceAll("'", "'\\''")}'`;
  update(byId("first-command"), name, () => [`stream-gpm publish --url ${new URL(".", location).href}${option} events.jsonl`]);
  byId("no-graph").hidden = Boolean(chosen);
  byId("graph-size").textContent = chosen ? `${counted(chosen.nodes, "node")} · ${counted(chosen.edges, "edge")}` : "";
  showText("graph-warning", chosen?.warning ? `This graph may be wrong: ${chosen.warning}.` : "");
  const running = (chosen?.running ?? []).map(({ query, version, seconds }) =>
    `“${query}” has been at work on version ${version} for ${Math.round(seconds)} s.`);
  showText("running", running.length ? `${running.join(" ")} This graph's messages wait. Drop or replace the query to cancel.` : "");
}

function showText(id, text) {
  update(byId(id), text, () => [text]);
  byId(id).hidden = !text;
}

function showQueries(graph, query, queries) {
  const status = queries.find((status) => status.query === query) ?? null;
  const names = queries.map(({ query }) => query);
  update(byId("queries"), [graph, names], () =>
    names.length
      ? names.map((query) => html("li", {}, html("a", { href: hashOf({ graph, query }) }, query)))
      : [html("li", { class: "muted" }, "None yet. Name one, write its pattern and apply it.")],
  );
  byId("queries").querySelectorAll("a").forEach((link, index) => {
    link.ariaCurrent = names[index] === status?.query ? "true" : null;
  });
  const chosen = { graph, query, exists: Boolean(status), isRanked: ["team", "roster", "probable"].includes(status?.semantics) };
  if (JSON.stringify(chosen) !== JSON.stringify(open)) openQuery(chosen, status);
  matches.describe(status);
  help.describe(status);
  editor.follow(status, names);
  teams.orderRoles(status?.roles.map(({ role }) => role) ?? []);
  update(byId("picture"), status, () => (status?.roles.length ? [drawPattern(status)] : []));
}

function openQuery(chosen, status) {
  const isAnother = ["graph", "query", "exists"].some((key) => chosen[key] !== open[key]);
  open = chosen;
  following.abort();
  following = new AbortController();
  if (isAnother) editor.open(open.graph, open.query, status);
  const view = open.isRanked ? teams : matches;
  view.clear();
  help.show(null);
  const show = (result) => [view, help].forEach((part) => part.show(result));
  byId("answer").hidden = !status || !open.isRanked;
  byId("changes").hidden = !status || open.isRanked;
  if (status) api.follow(open.graph, open.query, MOST_MATCHES, show, following.signal);
  else if (location.hash.includes("&new=")) byId("name").focus();
}

function showRejections(rejections) {
  byId("no-rejections").hidden = rejections.length > 0;
  update(byId("rejections"), rejections, () =>
    rejections.map(({ graph, time, cause, excerpt }) =>
      html("li", { class: "card" },
        html("p", { class: "muted" }, `${new Date(time * 1000).toLocaleString()} · ${graph}`),
        html("pre", { class: "error" }, cause),
        html("pre", { class: "muted" }, excerpt)),
    ),
  );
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
byId("new-query").onclick = () => choose({ graph: open.graph, new: "" });
byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  api.setToken(byId("token").value);
  refresh();
};
addEventListener("hashchange", refresh);

for (;;) {
  await refresh();
  if (byId("connection").className === "live") {
    const metrics = await api.request("metrics").then((response) => response.text()).catch(() => null);
    if (metrics) gauges.show(metrics); // if not, the next refresh tells why
  }
  await api.sleep(POLL_MS);
}
