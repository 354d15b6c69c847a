"""Relaxations, explanations and views on DBpedia, in the settings of Li 2018."""

import random
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from statistics import geometric_mean, mean, median

from benchmarks.measure import Figure, best_of, duration
from stream_gpm import Engine, InputError, approximate, explain, read_graph, relax
from stream_gpm.advice import relaxation, shared_evaluation
from stream_gpm.advice.evaluation import Evaluator, borrowed
from stream_gpm.advice.ranking import relaxed
from stream_gpm.advice.reports import Search
from stream_gpm.advice.views import Answerer, views_among
from stream_gpm.engine.facade import core_of
from stream_gpm.events import AddEdge, AddNode, PutQuery
from stream_gpm.io.files.export import graph_events
from stream_gpm.matching.budget import OverBudgetError
from stream_gpm.queries.definitions import check_query

PATTERNS = 50
SEARCH = {"k": 15, "max_distance": 3}
VIEWS_BY_LINKS = {1: 30, 2: 15, 3: 15}


class Cutter:
    """Patterns with the labels and edges of some connected nodes, so that each has a match."""

    def __init__(self, engine: Engine) -> None:
        events = list(graph_events(core_of(engine).graph))
        self.labels = {e.id: e.labels[0] for e in events if type(e) is AddNode and e.labels}
        ends = {(e.src, e.dst) for e in events if type(e) is AddEdge and e.src != e.dst}
        self.edges = sorted(edge for edge in ends if all(end in self.labels for end in edge))
        self.touching, self.random = defaultdict(list), random.Random(1)
        for edge in self.edges:
            for end in edge:
                self.touching[end].append(edge)

    def cut(self, roles: int) -> str:
        nodes = []
        while len(nodes) < roles:
            nodes = list(self.random.choice(self.edges))
            for _ in range(5 * roles):
                edge = self.random.choice(self.touching[self.random.choice(nodes)])
                nodes += [end for end in edge if end not in nodes][: roles - len(nodes)]
        parts = [f"(r{number}:`{self.labels[node]}`)" for number, node in enumerate(nodes)]
        inner = {edge for node in nodes for edge in self.touching[node] if {*edge} <= {*nodes}}
        links = sorted(f"(r{nodes.index(a)})-->(r{nodes.index(b)})" for a, b in inner)
        return ", ".join(parts + links)


def run(folder: Path) -> Iterator[Figure]:
    with warnings.catch_warnings(action="ignore"):
        engine = read_graph(
            nodes=folder / "db_InsType_mini.txt.gz",
            node_columns=["id", "_", "labels"],
            edges=folder / "db_insnet_test.txt.gz",
            edge_columns=["source", "type", "target"],
            taxonomy=folder / "dbo-snapshots.ttl.gz",
            snake_case=True,
        )
    cutter = Cutter(engine)
    patterns = [cutter.cut(6) for _ in range(PATTERNS)]
    for name, balance in (("relTF", 1.0), ("relDF", 0.5)):
        yield from _sharing(engine, patterns, name, balance)
        yield from _explaining(engine, patterns, name, balance)
    for semantics in ("simulation", "isomorphism"):
        yield from _views(engine, cutter, semantics)


def _asking(engine: Engine, pattern: str, semantics: str = "simulation"):
    return borrowed(engine, check_query(PutQuery("q", pattern, semantics)))


def _sharing(engine: Engine, patterns: list[str], name: str, balance: float) -> Iterator[Figure]:
    gains, times = [], []
    for text in patterns:
        with _asking(engine, text) as evaluator:
            search = Search(**SEARCH, balance=balance)
            changes = [change for _, change in relaxation.best(evaluator, search)]
            shared, ours = best_of(3, shared_evaluation.answers, evaluator, changes)
            separate, theirs = best_of(3, _separately, evaluator, changes)
            assert all(ours[c].nodes.tolist() == theirs[c].nodes.tolist() for c in changes)
            nodes = set().union(*(answer.nodes.tolist() for answer in ours.values()))
            gains.append(len(nodes) / len(evaluator.answer(evaluator.definition.pattern).nodes))
            times.append((separate, shared))
    detail = f"mean; median {median(gains):.1f}"
    yield Figure(f"{name}: matched nodes against the pattern's own", mean(gains), "×", detail)
    separate, shared = map(mean, zip(*times, strict=True))
    detail = f"{duration(shared)} against {duration(separate)}"
    yield Figure(f"{name}: shared against separate", separate / shared, "×", detail, at_least=1.8)


def _separately(evaluator: Evaluator, changes: list) -> dict:
    return {c: evaluator.answer(relaxed(evaluator.definition.pattern, c)) for c in changes}


def _explaining(engine: Engine, patterns: list[str], name: str, balance: float) -> Iterator[Figure]:
    minimal, rng, options = defaultdict(list), random.Random(1), SEARCH | {"balance": balance}
    for text in patterns:
        gaining = [each for each in relax(engine, text, **options) if each.nodes]
        for whole in rng.sample(gaining, min(3, len(gaining))):
            node = rng.choice(whole.nodes)
            fewest = _fewest(engine, text, whole.relax, node)
            for tries in (0, 2, 64):
                found = explain(engine, text, node, relax=whole.relax, tries=tries, **options)
                minimal[tries].append(len(found.relax) == fewest)
    for tries, each in minimal.items():
        title = f"{name}: minimal explanations with {tries} tries"
        yield Figure(title, 100 * mean(each), "%", f"of {len(each)}")


def _fewest(engine: Engine, text: str, whole: dict[str, str], node: str) -> int:
    with _asking(engine, text) as evaluator:
        parts = (part for size in range(7) for part in combinations(whole.items(), size))
        answers = ((part, _separately(evaluator, [part])[part]) for part in parts)
        return next(len(part) for part, answer in answers if node in evaluator.ids(answer.nodes))


def _views(engine: Engine, cutter: Cutter, semantics: str) -> Iterator[Figure]:
    """The views are the commonest small cuttings; the patterns have 3 to 6 roles."""
    for links, count in VIEWS_BY_LINKS.items():
        commonest = Counter(cutter.cut(links + 1) for _ in range(3_000)).most_common(count)
        for number, (text, _) in enumerate(commonest):
            engine.put_query(f"{links} {number}", text, semantics=semantics, emit="count")
    seen, scores, times = Counter(), [], []
    for text in (cutter.cut(3 + number % 4) for number in range(2 * PATTERNS)):
        try:
            found = approximate(engine, text, semantics=semantics)
            with _asking(engine, text, semantics) as evaluator:
                pattern = evaluator.definition.pattern
                direct, answer = best_of(3, evaluator.answer, pattern)
                exact = set(evaluator.ids(answer.nodes))
                if found.exact:
                    assert set(found.upper.nodes) == exact
                    answerer = Answerer(evaluator, views_among(core_of(engine).queries, semantics))
                    times.append((direct, best_of(3, answerer.exactly, pattern)[0]))
        except (InputError, OverBudgetError):
            continue
        bounds = [bound for bound in (found.upper, found.lower) if bound]
        seen.update({"all": 1, "answer": found.exact, "bound": bool(bounds)})
        seen["bound completely"] += any(bound.complete for bound in bounds)
        if bounds and not found.exact:
            scores.append(_weak_f_measure({*bounds[0].nodes}, {*bounds[-1].nodes}, exact))
    for deed in ("answer", "bound", "bound completely"):
        share = 100 * seen[deed] / seen["all"]
        yield Figure(f"`{semantics}`: views {deed}", share, "%", f"of {seen['all']}")
    yield Figure(f"`{semantics}`: weak F-measure", 100 * mean(scores), "%", f"of {len(scores)}")
    direct, ours = map(geometric_mean, zip(*times, strict=True))
    detail = f"{duration(ours)} against {duration(direct)}"
    yield Figure(f"`{semantics}`: views against direct", direct / ours, "×", detail)
    for name in engine.queries:
        engine.drop_query(name)


def _weak_f_measure(upper: set, lower: set, exact: set) -> float:
    precision = len(lower & exact) / len(lower) if lower else 0
    recall = len(upper & exact) / len(exact)
    return 2 * precision * recall / (precision + recall or 1)
