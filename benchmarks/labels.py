"""A first answer under set similarity, against scoring every node with the same compiled code."""

from collections.abc import Iterator
from statistics import geometric_mean

import numpy as np

from benchmarks.graphs import Network, community_graph
from benchmarks.measure import Figure, best_of, duration
from stream_gpm import Engine
from stream_gpm.engine.facade import core_of
from stream_gpm.events import PutQuery
from stream_gpm.matching.label_search import LabelSearch
from stream_gpm.matching.label_similarity import compile_scale
from stream_gpm.matching.masks import RoleBits
from stream_gpm.matching.scratch import Scratch, Switches
from stream_gpm.queries.definitions import check_query
from stream_gpm.queries.label_weights import weighed

LABELS, LABELS_A_NODE = 2_000, 8
THRESHOLD = 0.5
QUERIES = 8
STEPS = {  # each has one index more than the one before
    "nothing": Switches(lattice=False, dominating_set=False),
    "lattice": Switches(dominating_set=False),
    "dominating_set": Switches(),
    "signatures": Switches(),
}


def run(scale: float) -> Iterator[Figure]:
    rng, nodes = np.random.default_rng(1), int(500_000 * scale)
    network, engine = community_graph(nodes, 4 * nodes, 1, seed=1), Engine()
    shares = 1 / np.arange(1, LABELS + 1)  # Zipf's law
    labels = rng.choice(LABELS, (nodes, LABELS_A_NODE), p=shares / shares.sum()).tolist()
    engine.load(network.src, network.dst, nodes=np.arange(nodes), labels=labels)
    patterns = [_around(network, labels, rng) for _ in range(QUERIES)]
    yield _candidates(engine, patterns)
    for semantics in ("isomorphism", "team"):
        times, answers = {step: [] for step in STEPS}, {}
        for pattern in patterns:
            for step, switches in STEPS.items():
                engine._core.scratch.switches = switches
                seconds, answer = best_of(
                    3, _answer, engine, pattern, semantics, step == "signatures"
                )
                assert answer
                assert answer == answers.setdefault(pattern, answer)
                times[step].append(seconds)
        means = {step: geometric_mean(each) for step, each in times.items()}
        ours, theirs = means["dominating_set"], means["nothing"]
        detail = f"{duration(ours)} against {duration(theirs)}"
        yield Figure(
            f"A whole first answer in `{semantics}`", theirs / ours, "×", detail, at_least=5
        )
        for before, step in zip(STEPS, list(STEPS)[1:], strict=False):
            yield Figure(f"Switching on `{step}`", means[before] / means[step], "×", semantics)


def _candidates(engine: Engine, patterns: list[str]) -> Figure:
    """The step that the indexes replace, without what every query costs."""
    graph, scratch, ratios = core_of(engine).graph, Scratch(), []
    everyone = np.flatnonzero(graph.topology.exists).astype(np.int32)
    for text in patterns:
        put = PutQuery("q", text, similarity=THRESHOLD, default_weight="idf")
        pattern = weighed(check_query(put), graph).pattern
        bits = RoleBits().after_edit((), pattern.roles)
        seeker = LabelSearch(graph, scratch, pattern, bits, compile_scale(graph, pattern, bits))
        ratios.append(
            best_of(3, seeker.scored, everyone)[0] / best_of(3, seeker.from_dominators)[0]
        )
    return Figure("Finding similar nodes", geometric_mean(ratios), "×", "geometric mean", 5)


def _around(network: Network, labels: list[list[int]], rng: np.random.Generator) -> str:
    """A node and three neighbours, each with its labels but the commonest."""
    while len(others := network.neighbours(centre := int(rng.integers(len(labels))))) < 3:
        pass
    roles = [
        f"(r{n}:{':'.join(map(str, sorted({*labels[n]})[1:]))})" for n in (centre, *others[:3])
    ]
    return ", ".join([roles[0], *(f"(r{centre})--{role}" for role in roles[1:])])


def _answer(engine: Engine, pattern: str, semantics: str, is_signed: bool) -> list:
    options = {"semantics": semantics, "similarity": THRESHOLD, "default_weight": "idf"}
    (result,) = engine.put_query("q", pattern, indexes=["signatures"] * is_signed, **options)
    engine.drop_query("q")
    return result.matches if semantics == "team" else result.added
