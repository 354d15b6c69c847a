// The list of a graph's standing queries, each with what it costs, and those that are at long work.

import { button, byId, html, showText, update } from "./dom.js";

const DEAR = 0.2; // of the engine's time

export function showQueries(queries, open, costs, linkTo) {
  const links = queries.map(linkTo);
  update(byId("queries"), links, () =>
    queries.length
      ? queries.map((query, place) => html("li", {}, html("a", { href: links[place] }, query), html("small", {})))
      : [html("li", { class: "muted" }, "None yet.")]);
  const byQuery = new Map(costs.map((cost) => [cost.query, cost]));
  queries.forEach((query, place) => {
    const [link, note] = byId("queries").children[place].children;
    const cost = byQuery.get(query);
    link.ariaCurrent = query === open ? "true" : null;
    note.className = cost?.share >= DEAR ? "error" : "muted";
    note.title = "Its share of the engine's time just now, its time so far, and its memory";
    update(note, cost ?? null, () => [cost ? asCost(cost) : ""]);
  });
}

function asCost({ share, seconds, bytes }) {
  const time = seconds < 1 ? `${Math.ceil(seconds * 1000)} ms` : `${seconds.toFixed(1)} s`;
  const memory = bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${Math.round(bytes / 1e6)} MB`;
  return `${Math.round(share * 100)}% busy · ${time} · ${memory}`;
}

export function showRunning(running, drop) {
  byId("running").hidden = !running.length;
  update(byId("running"), running.map(({ query }) => query), () => running.map(({ query }, place) =>
    html("div", { class: "bar" }, html("p", { id: `running-${place}` }), button("Stop and drop it", () => drop(query), { class: "writes" }))));
  running.forEach(({ query, version, seconds }, place) =>
    showText(`running-${place}`, `“${query}” has been at work on version ${version} for ${Math.round(seconds)} s. This graph's messages wait.`));
}
