// Pictures of a pattern and of a team. A role has the same colour in both.

import { counted, shortened, svg } from "./dom.js";
import { layOut } from "./layout.js";
import { names } from "./names.js";
import { inspect } from "./values.js";

const MOST_DRAWN = 20;
const NAMED_BOX = { left: 42, right: 198, top: 28, bottom: 122 };
const MOST_NAMED = 9;
const COLOURS = 8;

export const roleClass = (index) => `role-${index % COLOURS}`;

export function drawPattern({ roles, links, semantics }) {
  const index = new Map(roles.map(({ role }, place) => [role, place]));
  const ends = links.map(({ src, dst }) => [index.get(src), index.get(dst)]);
  const points = layOut(roles.length, ends, { left: 62, right: 278, top: 42, bottom: 148 });
  const isCrowded = roles.length > MOST_NAMED;
  const seen = new Map();
  const lines = links.flatMap((link, place) => {
    const pair = String(ends[place].toSorted());
    seen.set(pair, (seen.get(pair) ?? -1) + 1);
    const [a, b] = ends[place];
    return drawLink(points[a], points[b], link, seen.get(pair) * (a < b ? 1 : -1));
  });
  const marks = roles.map(({ role, labels, min, max, where }, place) => {
    const capacity = min === max || (semantics === "roster" && max === null) ? `${min}` : `${min}..${max ?? ""}`;
    const detail = `${labels.join(":") || "any"}${["team", "roster"].includes(semantics) ? ` × ${capacity}` : ""}${where ? ` WHERE ${where}` : ""}`;
    const { x, y } = points[place];
    const top = y < 90 ? y - 29 : y + 25;
    return svg("g", { class: roleClass(place) },
      svg("title", {}, `${role}: ${detail}`),
      svg("circle", { cx: x, cy: y, r: isCrowded ? 6 : 12 }),
      ...(isCrowded ? [] : [text(x, top, role, 20), text(x, top + 12, detail, 22, "detail")]));
  });
  const label = `A pattern of ${counted(roles.length, "role")} and ${counted(links.length, "link")}`;
  return picture(340, 190, label, [...lines, ...marks]);
}

// `order` has the roles. A large team is drawn by its roles, since its members would be a tangle.
export function drawTeam(team, order) {
  const rolesOf = new Map();
  order.forEach((role, place) => {
    for (const node of Object.hasOwn(team.nodes, role) ? team.nodes[role] : []) rolesOf.set(node, [...(rolesOf.get(node) ?? []), place]);
  });
  const label = `${counted(rolesOf.size, "member")} and ${counted(team.edges.length, "edge")}`;
  return picture(240, 150, label, rolesOf.size > MOST_DRAWN ? byRoles(team, order, rolesOf) : byMembers(team, rolesOf));
}

function byMembers(team, rolesOf) {
  const members = [...rolesOf.keys()];
  const index = new Map(members.map((member, place) => [member, place]));
  const edges = team.edges.map((ends) => ends.map((end) => index.get(end)));
  const hasNames = members.length <= MOST_NAMED;
  const points = layOut(members.length, edges, hasNames ? NAMED_BOX : { left: 10, right: 230, top: 10, bottom: 140 });
  const lines = edges.map(([a, b], place) =>
    clickable(svg("path", { d: `M${at(points[a])}L${at(points[b])}` }), { between: team.edges[place] }));
  const marks = members.map((member, place) => {
    const { x, y } = points[place];
    const [first, second] = rolesOf.get(member);
    const r = hasNames ? 8 : 5;
    const mark = svg("g", { class: roleClass(first) },
      svg("title", {}, names.of(member)),
      svg("circle", { cx: x, cy: y, r }),
      second === undefined ? "" : svg("circle", { cx: x, cy: y, r: r + 1.5, class: `second ${roleClass(second)}` }),
      hasNames ? text(x, y < 70 ? y - 12 : y + 20, names.of(member), 14, "detail") : "");
    return clickable(mark, { node: member });
  });
  return [...lines, ...marks];
}

// Each link has the number of edges between the members of its two roles.
function byRoles(team, order, rolesOf) {
  const counts = new Map();
  for (const [one, other] of team.edges) {
    const pairs = rolesOf.get(one).flatMap((a) => rolesOf.get(other).map((b) => (a < b ? `${a},${b}` : `${b},${a}`)));
    for (const pair of new Set(pairs)) counts.set(pair, (counts.get(pair) ?? 0) + 1);
  }
  const links = [...counts].map(([pair, count]) => [...pair.split(",").map(Number), count]).filter(([a, b]) => a !== b);
  const points = layOut(order.length, links, NAMED_BOX);
  const lines = links.flatMap(([a, b, count]) => drawLink(points[a], points[b], { type: count.toLocaleString() }, 0));
  const marks = order.map((role, place) => {
    const [{ x, y }, size] = [points[place], Object.hasOwn(team.nodes, role) ? team.nodes[role].length : 0];
    return svg("g", { class: roleClass(place) },
      svg("circle", { cx: x, cy: y, r: 7 + Math.min(Math.log2(size + 1), 6) }),
      text(x, y < 70 ? y - 16 : y + 24, `${size} × ${role}`, 18));
  });
  return [...lines, ...marks];
}

function clickable(element, detail) {
  element.classList.add("clickable");
  element.onclick = () => inspect(detail);
  return element;
}

// `bend` sets apart the links that join the same two roles.
function drawLink(a, b, { directed, type, where }, bend) {
  const length = Math.hypot(b.x - a.x, b.y - a.y);
  const [dx, dy] = length ? [(b.x - a.x) / length, (b.y - a.y) / length] : [0, 1];
  const off = length ? 22 * bend : -(34 + 12 * Math.abs(bend));
  const middle = { x: (a.x + b.x) / 2 - dy * off, y: (a.y + b.y) / 2 + dx * off };
  const pull = (along, across) => ({ x: a.x + dx * along - dy * across, y: a.y + dy * along + dx * across });
  const handles = [1, 2].map((third) => pull(length ? (length * third) / 3 : 64 * third - 96, (off * 4) / 3));
  const tip = (along, across) => at({ x: middle.x + dx * along - dy * across, y: middle.y + dy * along + dx * across });
  return [
    svg("path", { d: `M${at(a)}C${handles.map(at).join(" ")} ${at(b)}` }),
    directed ? svg("polygon", { points: `${tip(6, 0)} ${tip(-4, 4.5)} ${tip(-4, -4.5)}` }) : "",
    (where ?? type) === null ? "" : text(middle.x, middle.y - 8, where ?? type, 16, "detail"),
  ];
}

const at = ({ x, y }) => `${x.toFixed(1)},${y.toFixed(1)}`;

const text = (x, y, whole, most, kind = "") => svg("text", { x, y, class: kind }, shortened(whole, most));

const picture = (width, height, label, parts) =>
  svg("svg", { class: "drawing", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label }, ...parts);
