// The open query's answer, a page at a time. Only that page is fetched, however large the answer is.

import * as api from "./api.js";
import { byId, counted, html, showText, update } from "./dom.js";
import { Help } from "./help.js";
import { Marks } from "./marks.js";
import { clearTable, showTable } from "./matches.js";
import { names } from "./names.js";
import { clearTeams, showChoices, showTeams } from "./teams.js";

const POLL_MS = 400;
const TEAMS_OF_A_PAGE = 12;
const ROWS_OF_A_PAGE = 25;
const WORDS = { team: ["team"], roster: ["roster"], statement: ["row"] };
const RANKED = ["team", "roster", "probable"];

export class Answer {
  #graph = null;
  #status = null; // of the standing query
  #once = null; // the options of a query that was run once, which is shown instead
  #result = null;
  #offset = 0;
  #tag = null;
  #look = 0; // rises when a page that is on its way is no longer wanted
  #marks = new Marks();
  #help = new Help();
  #timeline;
  #runAgain;
  #onAmended;

  // `runAgain` takes the options and the offset of a query to be run once, and `onAmended` the options that a click changed.
  constructor(timeline, runAgain, onAmended) {
    [this.#timeline, this.#runAgain, this.#onAmended] = [timeline, runAgain, onAmended];
    byId("to-live").onclick = () => this.forgetOnce();
    byId("previous").onclick = () => this.#turnTo(Math.max(0, this.#offset - Answer.pageSize(this.#options)));
    byId("next").onclick = () => this.#turnTo(this.#offset + Answer.pageSize(this.#options));
    byId("download").onclick = () => this.#download().catch(fail);
    this.#poll();
  }

  static pageSize(options) {
    return RANKED.includes(options.semantics) ? TEAMS_OF_A_PAGE : ROWS_OF_A_PAGE;
  }

  follow(graph, status) {
    const keys = [[graph, status], [this.#graph, this.#status]].map(([name, own]) => JSON.stringify([name, own?.query, own?.semantics]));
    [this.#graph, this.#status] = [graph, status];
    if (keys[0] !== keys[1] && !this.#once) this.#startAt(0);
    this.#render();
  }

  showOnce(options, offset, result) {
    this.#startAt(offset);
    [this.#once, this.#result] = [options, { ...result, offset }];
    this.#render();
  }

  forgetOnce() {
    if (!this.#once) return;
    this.#once = null;
    this.#startAt(0);
    this.#render();
  }

  get hasMembersToChoose() {
    return ["team", "roster"].includes(this.#options?.semantics) && Boolean(this.#once || !api.access.isReadOnly);
  }

  amend(changeOf) {
    const change = (options) => {
      this.#onAmended(changeOf(options));
      return changeOf(options);
    };
    if (this.#once) this.#runAgain({ ...this.#once, ...change({ include: [], exclude: [], ...this.#once }) }, 0);
    else api.amend(this.#graph, this.#status.query, change).catch(fail);
  }

  get #options() {
    return this.#once ?? this.#status;
  }

  #startAt(offset) {
    [this.#offset, this.#result, this.#tag] = [offset, null, null];
    this.#look++;
    this.#marks.clear();
    clearTable();
    clearTeams();
  }

  #turnTo(offset) {
    if (this.#once) return this.#runAgain(this.#once, offset);
    [this.#offset, this.#tag] = [offset, null];
    this.#marks.clear();
    this.#fetch();
  }

  async #poll() {
    for (;;) {
      if (this.#status && !this.#once && !document.hidden) await this.#fetch();
      this.#render();
      await api.sleep(POLL_MS);
    }
  }

  async #fetch() {
    const [look, offset, limit] = [++this.#look, this.#offset, Answer.pageSize(this.#status)];
    const path = api.withParameters(api.queryPath(this.#graph, this.#status.query), { offset, limit });
    const options = { headers: this.#tag ? { "If-None-Match": this.#tag } : {}, cache: "no-store", signal: AbortSignal.timeout(10_000) };
    const response = await api.request(path, options).catch(() => null); // the header tells of a lost server
    const text = response?.status === 200 && (await response.text().catch(() => null));
    if (!text || look !== this.#look) return;
    const result = api.parsed(text);
    if (offset && result.total <= offset) return this.#turnTo(Math.max(0, Math.ceil(result.total / limit) - 1) * limit);
    if (formOf(result) !== formOf(this.#result)) this.#startAt(offset);
    [this.#result, this.#tag] = [{ ...result, offset }, response.headers.get("ETag")];
    if (!offset) this.#marks.note(matchesOf(result), matchesOf(result).length === result.total);
    this.#render();
  }

  #render() {
    const [options, result, offset] = [this.#options, this.#result, this.#result?.offset ?? 0];
    byId("answer").hidden = !options;
    this.#timeline.follow(this.#graph, this.#once ? null : this.#status, result);
    this.#help.show(this.#once || this.#timeline.lastMatched ? null : this.#status, result);
    if (!options) return;
    const [matches, semantics] = [matchesOf(result), result?.columns ? "statement" : options.semantics];
    // From the status if there is one, since JavaScript reorders keys that look like numbers.
    const roles = options.roles?.map(({ role }) => role) ?? [...new Set(matches.flatMap(({ nodes }) => Object.keys(nodes ?? {})))];
    const show = result?.type === "top_k" && !result.columns ? showTeams : showTable;
    show(matches, this.#marks, { columns: result?.columns, roles, semantics, offset });
    showChoices(this.hasMembersToChoose ? options : null, (change) => this.amend(change));
    const title = result?.total === undefined ? (result?.type === "suspended" ? "Suspended" : "Answer") : counted(result.total, ...(WORDS[semantics] ?? ["match", "matches"]));
    const note = result ? `${this.#once ? "run once, at" : result.type === "suspended" ? "since" : "live, as of"} version ${result.version}` : "";
    update(byId("answer-heading"), [title, note], () => [title, " ", html("span", { class: "muted" }, note)]);
    showText("remark", remarkOn(result, semantics, this.#timeline.lastMatched));
    byId("remark").className = result?.type === "suspended" ? "card error" : "card";
    byId("to-live").hidden = !(this.#once && this.#status);
    byId("download").disabled = !matches.length;
    byId("pager").hidden = !matches.length || matches.length === result.total;
    byId("previous").disabled = !offset;
    byId("next").disabled = offset + matches.length >= result?.total;
    const order = result?.type === "changes" && !this.#once ? ", newest first" : "";
    showText("page-span", `${(offset + 1).toLocaleString()} to ${(offset + matches.length).toLocaleString()}${order}`);
  }

  async #download() {
    const parameters = { format: "csv", ...(names.property && { show: names.property }) };
    const [path, options] = this.#once
      ? [`${api.graphPath(this.#graph)}/query`, api.posting(this.#once)]
      : [api.queryPath(this.#graph, this.#status.query), {}];
    const download = `${this.#once ? "answer" : this.#status.query}.csv`;
    const href = URL.createObjectURL(await (await api.request(api.withParameters(path, parameters), options)).blob());
    html("a", { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}

const fail = (error) => showText("failure", api.causeOf(error));
const matchesOf = (result) => result?.matches ?? result?.added ?? [];
const formOf = (result) => JSON.stringify([result?.type, result?.columns]);

function remarkOn(result, semantics, lastMatched) {
  if (!result) return "Waiting for the answer.";
  if (result.type === "dropped") return "This query has been dropped.";
  if (result.type === "suspended") return `This query is suspended, because ${result.reason}.`;
  if (result.type === "oversized") return "The answer is too large for a Kafka record. Ask for less.";
  if (!result.total && lastMatched) return `Nothing matches now. The last match left at ${lastMatched}; the timeline below has it.`;
  if (result.warning) return `Note that ${result.warning}.`;
  if (result.total) return matchesOf(result).length ? "" : "This query only counts its matches.";
  if (semantics === "team") return "No team matches. A team takes in everyone nearby who fits, so too many can be as bad as too few; try a roster.";
  return "Nothing matches.";
}
