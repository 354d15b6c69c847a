"""Rosters of up to eight people on six real graphs, and the same question put to CP-SAT."""

import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from math import lcm
from pathlib import Path
from statistics import geometric_mean, mean, median

import networkx as nx

from benchmarks.graphs import Network
from benchmarks.measure import Figure, best_of, duration, timed
from benchmarks.patterns import Cutting, cut_out
from benchmarks.real_graphs import DBLP, EMAIL, GRAPHS, LASTFM, real_graph
from benchmarks.teams import SHAPES
from benchmarks.updates import edge_messages
from stream_gpm import Engine, limits

PEOPLE, UPDATES, SOLVER_SECONDS = 8, 1_000, 20
SMALLER = (EMAIL, DBLP, LASTFM)


def run(folder: Path) -> Iterator[Figure]:
    firsts, updates, shares, speeds, unfinished = [], [], [], [], 0
    for name in GRAPHS:
        network, own_firsts, own_updates = real_graph(folder, name), [], []
        for seed, shape in enumerate(SHAPES):
            pattern, engine = _for_eight(cut_out(network, *shape, seed=seed)), network.engine()
            if name in SMALLER:
                seconds, (best,) = best_of(2, _answer, engine, pattern, 1)
                theirs, density, is_optimal = _solve(network, pattern)
                assert density == best.score if is_optimal else density <= best.score
                speeds.append(theirs / seconds)
                unfinished += not is_optimal
            own_firsts.append(best_of(2, _answer, engine, pattern, 10)[0])
            messages = edge_messages(network, UPDATES, random.Random(seed))
            own_updates += (seconds := [timed(engine.apply, message)[0] for message in messages])
            assert engine.result("q").matches == _answer(engine, pattern, 10)
            shares.append(100 * mean(seconds) / own_firsts[-1])
        detail = f"first answers: {_spread(own_firsts)}; updates: {_spread(own_updates)}"
        yield Figure(f"{name}: the median first answer", 1e3 * median(own_firsts), " ms", detail)
        firsts += own_firsts
        updates += own_updates
    yield Figure("A first answer", 1e3 * median(firsts), " ms", _spread(firsts), at_most=1_000)
    detail = f"median of {len(shares)}; mean {mean(shares):.2f}%, worst {max(shares):.2f}%"
    name = "The mean update against the first answer"
    yield Figure(name, median(shares), "%", f"{detail}; updates: {_spread(updates)}", at_most=1)
    detail = (
        f"geometric mean of {len(speeds)}; median {median(speeds):.0f}×, mean {mean(speeds):.0f}×, "
        f"worst {min(speeds):.1f}×; it was stopped after {SOLVER_SECONDS} s in {unfinished}"
    )
    yield Figure("CP-SAT's time over ours", geometric_mean(speeds), "×", detail, at_least=20)


def _for_eight(pattern: Cutting) -> Cutting:
    each, more = divmod(PEOPLE, len(pattern.labels))
    return replace(pattern, maxima={role: each + (role < more) for role in pattern.labels})


def _answer(engine: Engine, pattern: Cutting, k: int) -> list:
    engine.drop_query("q")
    options = {
        "semantics": "roster",
        "k": k,
        "max_steps": limits.STEPS,
    }  # so that none is suspended
    return engine.put_query("q", pattern.text(), **options)[0].matches


def _spread(seconds: list[float]) -> str:
    middle, average, worst = (duration(of(seconds)) for of in (median, mean, max))
    return f"median {middle}, mean {average}, worst {worst}"


def _solve(network: Network, pattern: Cutting) -> tuple[float, float, bool]:
    """The solver's own seconds, its best density, and whether it proved that to be the best.

    Members must be connected. That is checked afterwards, and a roster that is not is ruled out.
    """
    from ortools.sat.python import cp_model

    model, seconds, solver = cp_model.CpModel(), 0.0, cp_model.CpSolver()
    has_role, pairs = _constrain(model, network, pattern)
    while True:
        solver.parameters.max_time_in_seconds = max(SOLVER_SECONDS - seconds, 0.01)
        status = solver.solve(model)
        seconds += solver.wall_time
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return seconds, 0, status == cp_model.INFEASIBLE
        role_of = {node: role for (node, role), chosen in has_role.items() if solver.value(chosen)}
        edges = [pair for pair in pairs if role_of.keys() >= {*pair}]
        joined = nx.empty_graph(role_of)
        joined.add_edges_from(e for e in edges if (*sorted(map(role_of.get, e)),) in pattern.links)
        if nx.is_connected(joined):
            return seconds, len(edges) / len(role_of), status == cp_model.OPTIMAL
        model.add_bool_or([~on if solver.value(on) else on for on in has_role.values()])


def _constrain(model, network: Network, pattern: Cutting) -> tuple[dict, dict]:
    """Gives the variables for each node and role that it fits, and for each adjacent pair."""
    has_role, roles_of = {}, defaultdict(list)
    for node, own in enumerate(network.labels):
        for role, label in pattern.labels.items():
            if label in (own if isinstance(own, list) else [own]):
                has_role[node, role] = model.new_bool_var("")
                roles_of[node].append(has_role[node, role])
    is_member = {node: model.new_bool_var("") for node in roles_of}
    ends = zip(network.src.tolist(), network.dst.tolist(), strict=True)
    pairs = {pair: model.new_bool_var("") for pair in ends if is_member.keys() >= {*pair}}
    pairs_at = defaultdict(list)
    for pair, counts in pairs.items():
        for node in pair:
            model.add_implication(counts, is_member[node])
            pairs_at[node].append(counts)
    for node, member in is_member.items():
        model.add(sum(roles_of[node]) == member)
        model.add(sum(pairs_at[node]) <= (PEOPLE - 1) * member)
    for role, most in pattern.maxima.items():
        model.add_linear_constraint(
            sum(on for (_, r), on in has_role.items() if r == role), 1, most
        )
    for (node, role), chosen in has_role.items():
        for other in (link[link[0] == role] for link in pattern.links if role in link):
            partners = ((neighbour, other) for neighbour in network.neighbours(node))
            model.add_bool_or([~chosen, *(has_role[p] for p in partners if p in has_role)])

    # Density is made linear by counting the pairs under the one size that the roster has.
    sizes = range(len(pattern.labels), PEOPLE + 1)
    has_size = {size: model.new_bool_var("") for size in sizes}
    counted = {size: model.new_int_var(0, size * (size - 1) // 2, "") for size in sizes}
    model.add_exactly_one(has_size.values())
    model.add(sum(is_member.values()) == sum(size * on for size, on in has_size.items()))
    model.add(sum(counted.values()) <= sum(pairs.values()))
    for size in sizes:
        model.add(counted[size] <= size * (size - 1) // 2 * has_size[size])
    model.maximize(sum(lcm(*sizes) // size * counted[size] for size in sizes))
    return has_role, pairs
