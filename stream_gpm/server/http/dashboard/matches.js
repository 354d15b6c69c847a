// A page of rows or matches, as a table.

import { byId, html, update } from "./dom.js";
import { roleClass } from "./drawing.js";
import { names } from "./names.js";
import { members, shown } from "./values.js";

const MOST_LEFT = 8;
let rows = new Map(); // kept while they are shown, so that a click is not lost to a refresh

export function showTable(matches, marks, { columns, roles, semantics }) {
  const all = [...marks.left(MOST_LEFT), ...matches];
  const arePairs = ["simulation", "dual"].includes(semantics);
  const titles = columns ?? (semantics === "similar" ? ["graph", "distance"] : arePairs ? ["Role", "Node"] : roles);
  const named = (tag, role) => html(tag, { class: roleClass(roles.indexOf(role)) }, html("b", {}, role));
  const cell = (...parts) => html("td", {}, ...parts);
  const cells = (match) => {
    if (columns) return columns.map((column) => cell(shown(match.values[column])));
    if (semantics === "similar") return [cell(...match.nodes.graph), cell(`${match.distance}`)];
    if (arePairs) return Object.entries(match.nodes).flatMap(([role, own]) => [named("td", role), cell(...members(match, own))]);
    return roles.map((role) => cell(...(Object.hasOwn(match.nodes, role) ? members(match, match.nodes[role]) : [])));
  };
  rows = new Map(all.map((match) => {
    const [row, mark] = [rows.get(match.id) ?? html("tr", {}), marks.of(match)];
    row.className = mark;
    update(row, [match, titles, mark, names.revision], () => [...cells(match), html("td", { class: "mark" }, mark)]);
    return [match.id, row];
  }));
  update(byId("matches"), titles, () => {
    const headings = titles.map((title) => (titles === roles ? named("th", title) : html("th", {}, title)));
    return [html("table", { class: "members" }, html("thead", {}, html("tr", {}, ...headings, html("td", {}))), html("tbody", {}))];
  });
  update(byId("matches").querySelector("tbody"), [...rows.keys()], () => rows.values());
  byId("matches").hidden = !all.length;
}

export function clearTable() {
  rows.clear();
  update(byId("matches"), null, () => []);
  byId("matches").hidden = true;
}
