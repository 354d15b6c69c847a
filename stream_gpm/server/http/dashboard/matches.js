// The newest matches of a query that reports changes. Those that come or go are marked for a while.

import { byId, counted, described, html, listed, update } from "./dom.js";
import { roleClass } from "./drawing.js";

export const MOST_MATCHES = 50;
const MARKED_MS = 4_000;
const MOST_LEFT = 8;

export class Matches {
  #result = null;
  #status = null;
  #marks = new Map(); // by match id: its mark, until when, and the match

  constructor() {
    setInterval(() => this.#render(), 500);
  }

  clear() {
    this.#result = null;
    this.#marks.clear();
    this.#render();
  }

  describe(status) {
    this.#status = status;
  }

  show(given) {
    const result = given.type === "top_k" ? { ...given, type: "changes", added: given.matches, total: given.matches.length } : given;
    const [before, after] = [this.#result?.added ?? [], result.added ?? []];
    const [wasThere, isThere] = [before, after].map((list) => (match) => list.some(({ id }) => id === match.id));
    // Beyond the oldest match that both lists have, one may merely have moved out of view or into it.
    const isWhole = (shown) => shown?.total === shown?.added?.length;
    const gone = isWhole(result) ? before : before.slice(0, before.findLastIndex(isThere) + 1);
    const come = isWhole(this.#result) ? after : after.slice(0, after.findLastIndex(wasThere) + 1);
    const until = performance.now() + MARKED_MS;
    for (const match of gone) if (!isThere(match)) this.#marks.set(match.id, { mark: "left", until, match });
    for (const match of after) if (this.#marks.get(match.id)?.mark === "left") this.#marks.delete(match.id);
    for (const match of come) if (this.#result && !wasThere(match)) this.#marks.set(match.id, { mark: "entered", until });
    this.#result = result;
    requestAnimationFrame(() => this.#render());
  }

  #render() {
    for (const [id, { until }] of this.#marks) if (until < performance.now()) this.#marks.delete(id);
    const result = this.#result;
    const isSimilar = this.#status?.semantics === "similar";
    const left = [...this.#marks.values()].filter(({ mark }) => mark === "left").slice(-MOST_LEFT);
    const rows = [...left.map(({ match }) => match), ...(result?.added ?? [])].map((match) => [
      isSimilar ? { nodes: { ...match.nodes, distance: [`${match.distance}`] } } : match,
      this.#marks.get(match.id)?.mark ?? "",
    ]);
    const roles = isSimilar ? ["graph", "distance"] : (this.#status?.roles.map(({ role }) => role) ?? []);
    const arePairs = ["simulation", "dual"].includes(this.#status?.semantics);
    const columns = result?.columns;
    update(byId("matches"), [roles, columns, arePairs, rows], () => (rows.length ? [table(columns ?? roles, arePairs, rows)] : []));
    byId("matches").hidden = !rows.length;
    const heading = result?.type === "changes" ? counted(result.total, ...(columns ? ["row"] : ["match", "matches"])) : "Matches";
    const note = result ? `as of version ${result.version}` : "";
    update(byId("changes-heading"), [heading, note], () => [heading, " ", html("span", { class: "muted" }, note)]);
    const remark = remarkOn(result);
    update(byId("changes-remark"), remark, () => [remark]);
    byId("changes-remark").hidden = !remark;
    byId("changes-remark").className = result?.type === "suspended" ? "card error" : "muted";
  }
}

function table(roles, arePairs, rows) {
  const named = (tag, role) => html(tag, { class: roleClass(roles.indexOf(role)) }, html("b", {}, role));
  const inWords = (value) => (typeof value === "string" ? value : JSON.stringify(value));
  const cells = ({ nodes, props, values }) =>
    values
      ? roles.map((column) => html("td", {}, inWords(values[column]) ?? ""))
      : arePairs
      ? Object.entries(nodes).flatMap(([role, [node]]) => [named("td", role), html("td", {}, ...described({ props }, [node]))])
      : roles.map((role) => html("td", {}, Object.hasOwn(nodes, role) ? listed(described({ props }, nodes[role])) : ""));
  const headings = arePairs ? ["Role", "Node"].map((text) => html("th", {}, text)) : roles.map((role) => named("th", role));
  return html("table", { class: "members" },
    html("thead", {}, html("tr", {}, ...headings, html("td", {}))),
    html("tbody", {}, ...rows.map(([match, mark]) => html("tr", { class: mark }, ...cells(match), html("td", { class: "mark" }, mark)))));
}

function remarkOn(result) {
  if (result?.type === "suspended") return `This query is suspended, because ${result.reason}.`;
  if (result?.type === "oversized") return "A match is too large for a Kafka record. Narrow the pattern.";
  if (result?.type !== "changes") return "Waiting for the answer.";
  if (result.warning) return `Note that ${result.warning}.`;
  if (!result.total) return "Nothing matches. Check the labels, the conditions and the links' directions.";
  if (!result.added.length) return "This query only counts its matches.";
  return result.total > result.added.length ? `The newest ${result.added.length} are shown.` : "";
}
