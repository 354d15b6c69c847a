// The text of a pattern or a statement. A coloured copy lies under the text area and gives it its height.

import { byId, html } from "./dom.js";

const MOST_OFFERED = 8;
const KEYWORDS =
  "match|optional|where|with|return|unwind|order|by|skip|limit|asc|desc|as|and|or|xor|not|in|is|null|true|false|distinct" +
  "|case|when|then|else|end|exists|union|all|starts|ends|contains";
const NAME = "`[^`]*`|[\\p{L}_][\\p{L}\\p{N}_]*";
const TOKENS = new RegExp(
  `(?<comment>//.*|/\\*[^]*?\\*/)|(?<string>'(?:\\\\.|[^'\\\\])*'|"(?:\\\\.|[^"\\\\])*")|(?<parameter>\\$(?:${NAME}|\\d+))` +
  `|(?<label>[:|](?:${NAME}))|(?<keyword>(?<!\\.)\\b(?:${KEYWORDS})\\b)|(?:${NAME})|(?<number>\\d+(?:\\.\\d+)?)`, "giu");

const tokensOf = (text) =>
  [...text.matchAll(TOKENS)].map((found) => ({ text: found[0], at: found.index, kind: Object.keys(found.groups).find((kind) => found.groups[kind]) }));

export const spelt = (name) => (/^[A-Za-z_]\w*$/.test(name) ? name : `\`${name.replaceAll("`", "``")}\``);

export class Code {
  schema = null;
  #area = byId("pattern");
  #offers = [];
  #chosen = 0;
  #start = 0; // of the word that an offer replaces

  constructor() {
    this.#area.addEventListener("input", () => {
      this.markFault(null);
      this.#offer(this.#completions());
    });
    this.#area.onblur = this.#area.onclick = () => this.#offer([]);
    this.#area.onkeydown = (event) => this.#onKey(event);
  }

  get isStatement() {
    return /^\s*[A-Za-z/]/.test(this.#area.value);
  }

  get parameters() {
    const own = tokensOf(this.#area.value).filter(({ kind }) => kind === "parameter");
    return [...new Set(own.map(({ text }) => text.slice(1).replace(/^`|`$/g, "")))];
  }

  // Through the browser's own editing, so that undo works.
  insert(text, start = this.#area.selectionStart) {
    this.#area.focus();
    this.#area.setSelectionRange(start, this.#area.selectionEnd);
    document.execCommand("insertText", false, text);
    this.#offer([]);
  }

  // For a text that was replaced by other means than typing.
  redraw() {
    this.#offer([]);
    this.markFault(null);
  }

  // `place` is an index into the text, or null.
  markFault(place) {
    const text = `${this.#area.value} `;
    const parts = [];
    let end = 0;
    for (const { text: token, at, kind } of tokensOf(text)) {
      if (kind) parts.push(text.slice(end, at), html("span", { class: kind }, token));
      if (kind) end = at + token.length;
    }
    byId("highlighted").replaceChildren(...parts, text.slice(end));
    if (place !== null) this.#rangeAt(Math.min(place, text.length - 1)).surroundContents(html("mark", {}));
    this.#area.setAttribute("aria-invalid", place !== null);
  }

  #rangeAt(place) {
    const [walker, range] = [document.createTreeWalker(byId("highlighted"), NodeFilter.SHOW_TEXT), new Range()];
    while (walker.nextNode() && place >= walker.currentNode.length) place -= walker.currentNode.length;
    range.setStart(walker.currentNode, place);
    range.setEnd(walker.currentNode, place + String.fromCodePoint(walker.currentNode.data.codePointAt(place)).length);
    return range;
  }

  #completions() {
    const before = this.#area.value.slice(0, this.#area.selectionStart);
    const [, sign, word] = before.match(/(:|\||(?<=[\p{L}_`\])]\d*)\.)([\p{L}\p{N}_]*)$/u) ?? [];
    const isInText = tokensOf(this.#area.value).some(({ kind, at, text }) =>
      ["string", "comment"].includes(kind) && at < before.length && before.length <= at + text.length);
    const bracket = before.match(/[([{](?=[^([{]*$)/)?.[0];
    if (!sign || !this.schema || isInText || (sign !== "." && bracket === "{")) return [];
    const { labels, types, node_properties, edge_properties } = this.schema;
    const [, variable] = before.match(/(\w*)\.[\p{L}\p{N}_]*$/u) ?? [];
    const isOfAnEdge = new RegExp(`\\[\\s*${variable}\\b`).test(this.#area.value);
    const isOnlyOfEdges = ({ name }) => !node_properties.some((other) => other.name === name);
    const properties = isOfAnEdge ? [...edge_properties, { name: "ts" }] : [...node_properties, ...edge_properties.filter(isOnlyOfEdges)];
    const known = sign === "." ? properties : bracket === "[" ? types : labels;
    this.#start = before.length - word.length;
    const fitting = known.filter(({ name }) => name?.toLowerCase().startsWith(word.toLowerCase()));
    return fitting.some(({ name }) => name === word) ? [] : fitting.slice(0, MOST_OFFERED);
  }

  #offer(offers, chosen = 0) {
    [this.#offers, this.#chosen] = [offers, chosen];
    const list = byId("completions");
    list.hidden = !offers.length;
    this.#area.setAttribute("aria-activedescendant", offers.length ? `completion-${chosen}` : "");
    list.replaceChildren(...offers.map(({ name, count }, place) => {
      const item = html("li", { id: `completion-${place}`, role: "option", "aria-selected": place === chosen },
        name, " ", html("span", { class: "muted" }, count?.toLocaleString() ?? ""));
      item.onmousedown = (event) => {
        event.preventDefault();
        this.insert(spelt(name), this.#start);
      };
      return item;
    }));
    if (!offers.length) return;
    const [word, box] = [this.#rangeAt(this.#start), byId("code")].map((each) => each.getBoundingClientRect());
    list.style.left = `${Math.max(0, Math.min(word.left - box.left, box.width - list.offsetWidth))}px`;
    list.style.top = `${word.bottom - box.top + 2}px`;
  }

  #onKey(event) {
    const { length } = this.#offers;
    const step = { ArrowDown: 1, ArrowUp: length - 1 }[event.key];
    if (!length || event.ctrlKey || event.metaKey || event.shiftKey) return;
    if (step !== undefined) this.#offer(this.#offers, (this.#chosen + step) % length);
    else if (["Enter", "Tab"].includes(event.key)) this.insert(spelt(this.#offers[this.#chosen].name), this.#start);
    else if (["Escape", "ArrowLeft", "ArrowRight", "Home", "End"].includes(event.key)) return this.#offer([]);
    else return;
    event.preventDefault();
  }
}
