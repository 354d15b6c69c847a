// The graph's clock, and the window for which it keeps edges.

import * as api from "./api.js";
import { byId, counted, inUtc, showText } from "./dom.js";

const UNITS = [["day", 86_400], ["hour", 3_600], ["minute", 60], ["second", 1]];

let filled = null;

export function showTime({ graph, clock, window }) {
  const key = JSON.stringify([graph, window?.seconds]);
  const [, length] = unitOf(window?.seconds ?? 3_600);
  if (key !== filled) [filled, byId("window").value, byId("window-unit").value] = [key, window ? window.seconds / length : "", length];
  const hasClock = typeof clock === "number";
  const kept = window ? `Edges expire after ${asSpan(window.seconds)}.` : "Edges do not expire.";
  showText("clock", `${hasClock ? `The graph's clock is at ${inUtc(clock).replaceAll("-", "\u2011")}. ` : ""}${kept}`);
  const send = (event) => api.post(graph, event).catch((error) => showText("failure", api.causeOf(error)));
  byId("time").onsubmit = (event) => {
    event.preventDefault();
    const seconds = byId("window").value * byId("window-unit").value || null;
    if (seconds && !confirm(`Edges more than ${asSpan(seconds)} behind the graph's clock will be removed for good. Go on?`)) return;
    send({ op: "set_window", seconds, ...(seconds && { max_jump: window?.max_jump, expire_nodes: window?.expire_nodes }) });
  };
  byId("advance").hidden = !window || !hasClock;
  byId("advance").onclick = () =>
    confirm("All edges with a time will expire, and so will any that arrive for this window. Go on?") &&
    send({ op: "tick", now: clock + window.seconds + 1 });
}

const unitOf = (seconds) => UNITS.find(([, length]) => seconds % length === 0) ?? UNITS.at(-1);

function asSpan(seconds) {
  const [unit, length] = unitOf(seconds);
  return counted(seconds / length, unit);
}
