// The ranked teams of one query. Those that enter or leave are marked for a few seconds.

import { byId, counted, described, html, listed, update } from "./dom.js";
import { MOST_DRAWN, drawTeam, roleClass } from "./drawing.js";

const MARKED_MS = 4_000;
const PAGE = 24;
const MOST_LEFT = 4;
const HEADINGS = { probable: "Likeliest matches", roster: "Rosters" };

export class Teams {
  #result = null;
  #roles = [];
  #marks = new Map(); // by team id: its mark, until when, and the team
  #cards = new Map();
  #shown = PAGE;

  constructor() {
    byId("more-teams").onclick = () => {
      this.#shown += PAGE;
      this.#render();
    };
    setInterval(() => this.#render(), 500);
  }

  clear() {
    this.#result = null;
    this.#marks.clear();
    this.#shown = PAGE;
    this.#render();
  }

  // Results name their roles too, but JavaScript reorders those that look like numbers.
  orderRoles(roles) {
    this.#roles = roles;
  }

  show(result) {
    // Not `entered` and `left`: they refer to the result before, which this page may have skipped.
    const [before, after] = [this.#result, result].map((r) => new Map(r?.matches?.map((team) => [team.id, team])));
    const until = performance.now() + MARKED_MS;
    for (const [id, team] of before) if (!after.has(id)) this.#marks.set(id, { mark: "left", until, team });
    for (const id of after.keys()) if (this.#result && !before.has(id)) this.#marks.set(id, { mark: "entered", until });
    this.#result = result;
    requestAnimationFrame(() => this.#render());
  }

  #render() {
    for (const [id, { until }] of this.#marks) if (until < performance.now()) this.#marks.delete(id);
    const matches = this.#result?.matches ?? [];
    const left = [...this.#marks.values()].filter(({ mark }) => mark === "left").slice(-MOST_LEFT);
    const teams = [...matches.slice(0, this.#shown), ...left.map(({ team }) => team)];
    this.#cards = new Map(teams.map((team) => [team.id, this.#card(team, matches.indexOf(team) + 1)]));
    update(byId("teams"), [...this.#cards.keys()], () => this.#cards.values());
    byId("more-teams").hidden = matches.length <= this.#shown;
    update(byId("answer-note"), this.#result?.version, () => [this.#result ? `as of version ${this.#result.version}` : ""]);
    byId("ranked-kind").textContent = HEADINGS[this.#result?.semantics] ?? "Teams";
    byId("no-teams").hidden = matches.length > 0;
    update(byId("no-teams"), whyEmpty(this.#result), () => [whyEmpty(this.#result)]);
  }

  #card(team, rank) {
    const card = this.#cards.get(team.id) ?? html("li", {}, html("p", { class: "heading" }), html("div", {}));
    const mark = this.#marks.get(team.id)?.mark ?? "";
    card.className = `card ${mark}`;
    update(card.firstChild, [rank, team.score, mark], () => [
      rank ? html("strong", {}, `#${rank}`) : "",
      html("span", { class: "muted" }, this.#result?.semantics === "probable" ? `probability ${team.score.toPrecision(3)}` : `density ${team.score.toFixed(2)}`),
      html("span", { class: "mark" }, mark),
    ]);
    const order = [...new Set([...this.#roles, ...Object.keys(team.nodes)])];
    update(card.lastChild, [order, team.nodes, team.edges, team.props], () => body(team, order));
    return card;
  }
}

function body(team, order) {
  const rolesOf = new Map();
  const lines = order.flatMap((role, place) => {
    if (!Object.hasOwn(team.nodes, role)) return [];
    const nodes = team.nodes[role];
    for (const node of nodes) rolesOf.set(node, [...(rolesOf.get(node) ?? []), place]);
    return html("li", { class: roleClass(place) }, html("b", {}, role), " ", listed(described(team, nodes)));
  });
  const note = `${MOST_DRAWN} of ${counted(rolesOf.size, "member")} are drawn.`;
  if (rolesOf.size > MOST_DRAWN) lines.push(html("li", { class: "muted" }, note));
  return [drawTeam(team, rolesOf), html("ul", { class: "members" }, ...lines)];
}

function whyEmpty(result) {
  if (!result) return "Waiting for the answer.";
  if (result.type === "dropped") return "This query has been dropped.";
  if (result.type === "oversized") return "The answer is too large for a Kafka record. Ask for fewer teams.";
  if (result.type === "suspended") return `This query is suspended, because ${result.reason}.`;
  if (result.warning) return `Change the pattern, because ${result.warning}.`;
  if (result.semantics) return "Nothing matches. Check the labels and the links' directions.";
  return "No team matches. Check the labels, or widen a capacity: a ball with too many nodes for a role has no team.";
}
