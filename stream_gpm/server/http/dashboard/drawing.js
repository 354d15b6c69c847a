// Pictures of a pattern and of a team. A role has the same colour in both.

import { counted, svg } from "./dom.js";
import { layOut } from "./layout.js";

export const MOST_DRAWN = 60;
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
    const capacity = min === max ? `${min}` : `${min}..${max ?? ""}`;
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

// `rolesOf` maps each member to the numbers of its roles.
export function drawTeam(team, rolesOf) {
  const members = [...rolesOf.keys()].slice(0, MOST_DRAWN);
  const index = new Map(members.map((member, place) => [member, place]));
  const edges = team.edges
    .map((ends) => ends.map((end) => index.get(end)))
    .filter((ends) => !ends.includes(undefined));
  const hasNames = members.length <= MOST_NAMED;
  const box = hasNames ? { left: 42, right: 198, top: 28, bottom: 122 } : { left: 10, right: 230, top: 10, bottom: 140 };
  const points = layOut(members.length, edges, box);
  const lines = edges.map(([a, b]) => `M${at(points[a])}L${at(points[b])}`).join("");
  const marks = members.map((member, place) => {
    const { x, y } = points[place];
    const [first, second] = rolesOf.get(member);
    const r = hasNames ? 8 : 5;
    return svg("g", { class: roleClass(first) },
      svg("title", {}, member),
      svg("circle", { cx: x, cy: y, r }),
      second === undefined ? "" : svg("circle", { cx: x, cy: y, r: r + 1.5, class: `second ${roleClass(second)}` }),
      hasNames ? text(x, y < 70 ? y - 12 : y + 20, member, 14, "detail") : "");
  });
  const label = `${counted(rolesOf.size, "member")} and ${counted(team.edges.length, "edge")}`;
  return picture(240, 150, label, [svg("path", { d: lines }), ...marks]);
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

function text(x, y, whole, most, kind = "") {
  const letters = [...whole];
  return svg("text", { x, y, class: kind }, letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : whole);
}

const picture = (width, height, label, parts) =>
  svg("svg", { class: "drawing", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label }, ...parts);
