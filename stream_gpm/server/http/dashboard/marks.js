// Tells which matches came, changed or went between two looks at a page, for a few seconds.

const MARKED_MS = 4_000;

export class Marks {
  #page = null;
  #marks = new Map(); // by match id: its mark, until when, and the match

  clear() {
    this.#page = null;
    this.#marks.clear();
  }

  // `isWhole` says that the page holds the whole answer.
  note(matches, isWhole) {
    const texts = new Map(matches.map((match) => [match.id, JSON.stringify(match)]));
    const before = this.#page;
    this.#page = { matches, texts, isWhole };
    if (!before) return;
    // Beyond the last match that both pages have, one may merely have moved out of view or into it.
    const isSame = ({ id }) => texts.get(id) === before.texts.get(id);
    const certain = (own, isAll) => (isAll ? own : own.slice(0, own.findLastIndex(isSame) + 1));
    const until = performance.now() + MARKED_MS;
    const mark = (match, mark) => this.#marks.set(match.id, { mark, until, match });
    for (const match of certain(before.matches, isWhole)) if (!texts.has(match.id)) mark(match, "left");
    for (const match of matches) if (this.of(match) === "left") this.#marks.delete(match.id);
    for (const match of certain(matches, before.isWhole)) if (!before.texts.has(match.id)) mark(match, "entered");
    for (const match of matches) if (before.texts.has(match.id) && !isSame(match) && !this.of(match)) mark(match, "changed");
  }

  of(match) {
    return this.#marks.get(match.id)?.mark ?? "";
  }

  left(most) {
    for (const [id, { until }] of this.#marks) if (until < performance.now()) this.#marks.delete(id);
    return [...this.#marks.values()].filter(({ mark }) => mark === "left").slice(-most).map(({ match }) => match);
  }
}
