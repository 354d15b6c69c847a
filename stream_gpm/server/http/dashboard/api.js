// The server's routes. Paths are relative, so the page also works behind a proxy's prefix.

export class Refusal extends Error {
  constructor(status, problem) {
    super(problem.cause ?? problem.error);
    this.status = status;
    this.field = problem.field;
  }
}

export const access = { isReadOnly: false };
export const hasToken = () => sessionStorage.getItem("token") !== null;
export const setToken = (token) => sessionStorage.setItem("token", token);
export const graphPath = (graph) => `graphs/${encodeURIComponent(graph)}`;
export const queryPath = (graph, query) => `${graphPath(graph)}/queries/${encodeURIComponent(query)}`;
export const withParameters = (path, parameters) => `${path}?${new URLSearchParams(parameters)}`;
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
export const causeOf = (error) => (error instanceof Refusal ? error.message : "The server did not answer. Try again.");

export async function request(path, options = { signal: AbortSignal.timeout(5_000) }) {
  const token = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem("token")}` } : {};
  const response = await fetch(path, { ...options, headers: { ...token, ...options.headers } });
  if (response.status >= 400) throw new Refusal(response.status, await response.json());
  access.isReadOnly = response.headers.get("Gpm-Access") === "read";
  return response;
}

// An integer that a JavaScript number would round keeps its digits.
export function parsed(text) {
  const exact = (_, value, context) =>
    typeof value === "number" && !Number.isSafeInteger(value) && /^-?\d+$/.test(context?.source) ? JSON.rawJSON(context.source) : value;
  return JSON.parse(text, /[:,[]-?\d{16}|^-?\d{16}/.test(text) ? exact : undefined);
}

// Every number stays as it is written: to a statement, 2.0 is not 2.
export const asWritten = (text) => JSON.parse(text, (_, value, context) => (typeof value === "number" && context ? JSON.rawJSON(context.source) : value));

export async function queriesOf(graph) {
  const text = await (await request(`${graphPath(graph)}/queries`)).text();
  const written = asWritten(text);
  return parsed(text).map((status, index) => ({ ...status, params: written[index].params }));
}

export const get = async (path, options) => parsed(await (await request(path, options)).text());
export const posting = (body, signal) => ({ method: "POST", body: JSON.stringify(body), signal });
export const post = (graph, event) => get(`${graphPath(graph)}/events`, posting(event));

const OPTIONS = ["pattern", "semantics", "k", "radius", "emit", "symmetric", "max_matches", "max_steps", "include", "exclude", "max_shared", "show", "indexes"];

// Puts a standing pattern again, with the options that `change` makes of its own.
// Those are fetched, since the ones at hand may be a second old.
export async function amend(graph, query, change) {
  const status = (await queriesOf(graph)).find((each) => each.query === query);
  if (!status) throw new Refusal(404, { error: "The query has been dropped." });
  const names = status.similarity ? [...OPTIONS, "similarity", "weights", "default_weight"] : OPTIONS;
  const options = Object.fromEntries(names.map((name) => [name, status[name]]));
  await post(graph, { op: "put_query", query, ...options, ...change(options) });
}
