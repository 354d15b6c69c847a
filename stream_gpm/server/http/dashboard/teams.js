// A page of ranked teams, as cards, and the choices of who is in them.

import { button, byId, html, update } from "./dom.js";
import { drawTeam, roleClass } from "./drawing.js";
import { names } from "./names.js";
import { members } from "./values.js";

const MOST_LEFT = 4;
const MOST_LISTED = 8; // of a role, until the user asks for all
let cards = new Map();

export function showTeams(teams, marks, { roles, semantics, offset }) {
  cards = new Map([...teams, ...marks.left(MOST_LEFT)].map((team, place) => {
    const card = cards.get(team.id) ?? html("li", {}, html("p", { class: "heading" }), html("div", {}));
    const [rank, mark] = [place < teams.length && offset + place + 1, marks.of(team)];
    card.className = `card ${mark}`;
    update(card.firstChild, [rank, team.score, mark], () => [
      rank ? html("strong", {}, `#${rank}`) : "",
      semantics === "probable"
        ? html("span", { class: "muted" }, `probability ${team.score.toPrecision(3)}`)
        : html("span", { class: "muted", title: "Edges among its members, for each member" }, `density ${team.score.toFixed(2)}`),
      html("span", { class: "mark" }, mark),
    ]);
    const order = [...new Set([...roles, ...Object.keys(team.nodes)])];
    update(card.lastChild, [order, team, names.revision, card.dataset.whole], () => body(team, order, card));
    return [team.id, card];
  }));
  update(byId("teams"), [...cards.keys()], () => cards.values());
}

export function clearTeams() {
  cards.clear();
  update(byId("teams"), null, () => []);
}

function body(team, order, card) {
  const lines = order.flatMap((role, place) => {
    if (!Object.hasOwn(team.nodes, role)) return [];
    const nodes = team.nodes[role];
    const isCut = nodes.length > MOST_LISTED && !card.dataset.whole;
    const more = button(`and ${nodes.length - MOST_LISTED} more`, () => (card.dataset.whole = "yes"), { class: "edge" });
    const listed = members(team, isCut ? nodes.slice(0, MOST_LISTED) : nodes, Infinity);
    return html("li", { class: roleClass(place) }, html("b", {}, role), " ", ...listed, ...(isCut ? [" ", more] : []));
  });
  return [drawTeam(team, order), html("ul", { class: "members" }, ...lines)];
}

// `amend` takes a function from the query's options to those that change.
export function showChoices(options, amend) {
  byId("choices").hidden = !options;
  if (!options) return;
  const { include = [], exclude = [], max_shared } = options;
  update(byId("choices"), [include, exclude, max_shared, names.revision], () => {
    const box = html("input", { type: "checkbox" });
    box.checked = max_shared === 0;
    box.onchange = () => amend(() => ({ max_shared: box.checked ? 0 : null }));
    const undo = (list, word) => (id) =>
      button(`${word} ${names.of(id)} ×`, () => amend((now) => ({ [list]: now[list].filter((other) => other !== id) })), { class: "chip", title: "Undo" });
    return [
      html("label", { class: "inline" }, box, "No one in two teams"),
      ...include.map(undo("include", "With")),
      ...exclude.map(undo("exclude", "Without")),
      html("small", { class: "muted" }, "Click a name to keep or exclude that person."),
    ];
  });
}
