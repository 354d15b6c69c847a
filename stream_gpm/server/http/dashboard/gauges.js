// The server's work over the last few seconds, from its Prometheus metrics.

import { byId, html, svg } from "./dom.js";

const WINDOW = 5; // samples that a rate is taken over
const HISTORY = 40;

const whole = (value) => Math.round(value).toLocaleString();
const GAUGES = [
  { name: "Updates a second", of: (grown) => grown("gpm_updates_total") / grown("seconds"), text: whole },
  {
    name: "From event to result",
    of: (grown) => grown("gpm_result_latency_seconds_sum") / grown("gpm_result_latency_seconds_count"),
    text: (seconds) => (seconds < 1 ? `${whole(seconds * 1000)} ms` : `${seconds.toFixed(1)} s`),
  },
  { name: "Messages waiting", of: (_, now) => now.get("gpm_lag_records") ?? 0, text: whole },
];

export class Gauges {
  #samples = [];
  #histories = GAUGES.map(() => []);

  show(metrics) {
    const now = totals(metrics).set("seconds", performance.now() / 1000);
    const hasRestarted = now.get("gpm_updates_total") < this.#samples.at(-1)?.get("gpm_updates_total");
    this.#samples = [...(hasRestarted ? [] : this.#samples.slice(-WINDOW)), now];
    const grown = (name) => now.get(name) - this.#samples[0].get(name);
    const tiles = GAUGES.map(({ name, of, text }, index) => {
      const value = of(grown, now);
      const isKnown = Number.isFinite(value);
      const history = (this.#histories[index] = [...this.#histories[index], ...(isKnown ? [value] : [])].slice(-HISTORY));
      return html("div", { class: "card" }, html("dt", {}, name), html("dd", {}, isKnown ? text(value) : "–", trend(history)));
    });
    byId("gauges").replaceChildren(...tiles);
  }
}

// Each metric, summed over its labels.
function totals(metrics) {
  const sums = new Map();
  for (const [, name, value] of metrics.matchAll(/^(gpm_\w+).* (\S+)$/gm)) sums.set(name, (sums.get(name) ?? 0) + Number(value));
  return sums;
}

function trend(values) {
  const highest = Math.max(...values) || 1;
  const points = values.map((value, index) => `${HISTORY - values.length + index},${19 - (18 * value) / highest}`);
  const frame = { viewBox: `0 0 ${HISTORY - 1} 20`, preserveAspectRatio: "none", "aria-hidden": true };
  return svg("svg", frame, svg("polyline", { points: points.join(" ") }));
}
