// The server's routes. Paths are relative, so the page also works behind a proxy's prefix.

const SILENCE_MS = 25_000; // over two heartbeats

export class Refusal extends Error {
  constructor(status, problem) {
    super(problem.cause ?? problem.error);
    this.status = status;
    this.field = problem.field;
  }
}

export const hasToken = () => sessionStorage.getItem("token") !== null;
export const setToken = (token) => sessionStorage.setItem("token", token);
export const graphPath = (graph) => `graphs/${encodeURIComponent(graph)}`;
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export async function request(path, options = { signal: AbortSignal.timeout(5_000) }) {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem("token")}` } : {};
  const response = await fetch(path, { headers, ...options });
  if (!response.ok) throw new Refusal(response.status, await response.json());
  return response;
}

export const get = async (path) => (await request(path)).json();

export async function post(graph, event) {
  const options = { method: "POST", body: JSON.stringify(event) };
  return (await request(`${graphPath(graph)}/events`, options)).json();
}

// Calls `onResult` with a query's current answer and each later one, until `signal` aborts.
// EventSource would do the same, but it cannot send a token.
export async function follow(graph, query, limit, onResult, signal) {
  while (!signal.aborted) {
    const silence = new AbortController();
    let timer;
    try {
      const options = { signal: AbortSignal.any([signal, silence.signal]) };
      const response = await request(`results?${new URLSearchParams({ graph, query, limit })}`, options);
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      for (let unfinished = "", read; !(read = await reader.read()).done; ) {
        clearTimeout(timer);
        timer = setTimeout(() => silence.abort(), SILENCE_MS);
        const events = (unfinished + read.value).split("\n\n");
        unfinished = events.pop();
        const latest = events.findLast((event) => event.startsWith("id: "));
        if (latest && !signal.aborted) onResult(JSON.parse(latest.slice(latest.indexOf("{"))));
      }
    } catch (error) {
      if (!(error instanceof Refusal || error instanceof DOMException || error instanceof TypeError)) throw error;
    }
    clearTimeout(timer);
    await sleep(1_000);
  }
}
