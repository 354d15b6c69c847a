"""A team query's structures as named tables, whose layout does not depend on the code.

`docs/storage.md` defines it. Each table is a list of *pages*. Centres are paged by their nodes'
numbers, so that a change leaves most pages as they were. What follows from the graph, such as the
survivors and the contacts, is not stored, and neither is the ranking.
"""

from collections.abc import Iterator, Mapping
from itertools import chain, groupby
from typing import Any, TypeAlias

import numpy as np

from stream_gpm.jit import Array, bound_kernel
from stream_gpm.matching.masks import RoleBits
from stream_gpm.queries.team import ball_storage, partial_matches
from stream_gpm.queries.team.balls import Balls
from stream_gpm.queries.team.partial_matches import MEMBERS, PAIRS, ROOM, SIZE, STAMP, TALLIES
from stream_gpm.queries.team.plan import Planner
from stream_gpm.queries.team.schedule import settle, touch
from stream_gpm.queries.team.state import State
from stream_gpm.queries.team.verdicts import RESERVED, WHOLE, WITNESS
from stream_gpm.storage.graph import Graph

Page: TypeAlias = dict[str, Any]
Tables: TypeAlias = Mapping[str, list[Page]]

LAYOUT = 1
_NODES_A_PAGE = 1_024
_MEMBERS_A_PAGE = 16_384  # a larger ball is not written, since its page would not fit a record
_ID_CHARACTERS = 64
_LEAST_WRITTEN_MEMBERS = 1 << 20


def tables_of(
    balls: Balls, planner: Planner, bits: RoleBits, graph: Graph
) -> Iterator[tuple[str, Page]]:
    """It may be parked."""
    fragments = [
        {"roles": {role: bits[role] for role in roles}, "changed_at": changed_at}
        for roles, changed_at in planner.history()
    ]
    yield "up", {"edit": balls.plan.edit, "fragments": fragments}
    yield "bf", {"loosened": balls.schedule.ball_filter.tolist()}
    nodes = balls.builder.region.nodes[1 : balls.builder.places]
    places = nodes.argsort() + 1
    cuts = np.flatnonzero(np.diff(nodes[places - 1] // _NODES_A_PAGE)) + 1
    most = _largest_written(balls, max(_LEAST_WRITTEN_MEMBERS, graph.edge_count))
    for some in np.split(places, cuts) if len(places) else ():
        yield "fbm", _centres(balls, graph, some)
        yield from (("partial_matches", page) for page in _matches(balls, some, most))


def bits_in(tables: Tables) -> RoleBits:
    return RoleBits(item for part in tables["up"][0]["fragments"] for item in part["roles"].items())


def history_in(tables: Tables) -> tuple[list[tuple[list[str], int]], int]:
    (page,) = tables["up"]
    return [([*part["roles"]], part["changed_at"]) for part in page["fragments"]], page["edit"]


def watched_in(tables: Tables) -> Array:
    return _column(tables, "node").compress(_column(tables, "watched"))


def restore(balls: Balls, tables: Tables) -> None:
    """For balls that watch the same nodes, and have done nothing yet."""
    region = balls.builder.region
    balls.schedule.ball_filter[:] = tables["bf"][0]["loosened"]
    is_placed = (places := region.place[_column(tables, "node")]) != 0  # a new region is tighter
    for field in ("crowded", "bound", "code"):
        region.centres[field][places[is_placed]] = _column(tables, field)[is_placed]
    for field in ("verdict", "level"):
        values = _column(tables, f"{field}s").reshape(-1, region.radius)
        region.balls[field][places[is_placed]] = values[is_placed]
    entries = [entry for page in tables.get("partial_matches", ()) for entry in page["balls"]]
    heads = np.array(
        [(e["centre"], e["radius"], e["witness"], e["pairs"], len(e["nodes"])) for e in entries],
        np.int64,
    ).reshape(-1, 5)
    nodes, roles = (
        np.fromiter(chain.from_iterable(entry[name] for entry in entries), np.int64)
        for name in ("nodes", "roles")
    )
    words = sum(partial_matches.words_for(balls.matches, size) for size in heads[:, 4].tolist())
    balls.matches = partial_matches.with_room(balls.matches, region.balls, words)
    _restore(balls.state(), heads, nodes, roles, balls.builder.places)


def _column(tables: Tables, name: str) -> Array:
    pages = [np.array(page[name], np.int32) for page in tables.get("fbm", ())]
    return np.concatenate(pages) if pages else np.zeros(0, np.int32)


def _centres(balls: Balls, graph: Graph, places: Array) -> Page:
    region = balls.builder.region
    nodes, centres, own = region.nodes[places], region.centres[places], region.balls[places]
    verdicts, ids = np.minimum(own["verdict"], RESERVED), graph.ids.spell(nodes)
    if max(map(len, ids)) > _ID_CHARACTERS:
        ids = [name[:_ID_CHARACTERS] for name in ids]
    return {
        "node": nodes.tolist(),
        "id": ids,
        **{field: centres[field].tolist() for field in ("watched", "crowded", "bound", "code")},
        "verdicts": verdicts.tolist(),
        "levels": (own["level"] * (verdicts == RESERVED)).tolist(),
    }


def _current(balls: Balls, own: Array) -> Array:
    """Which of some balls have an entry that is up to date."""
    stamps = balls.matches.words.take(own["entry"] + STAMP, mode="clip")
    is_current: Array = (own["kept"] != 0) & (stamps == balls.plan.edit)
    return is_current


def _largest_written(balls: Balls, members: int) -> int:
    """Balls up to this size have at most so many members in all. The others keep their verdicts."""
    own = balls.builder.region.balls
    sizes = np.sort(balls.matches.words[own["entry"][_current(balls, own)] + MEMBERS])
    beyond = sizes[sizes.cumsum() > members]
    return min(int(beyond[0]) - 1 if len(beyond) else members, _MEMBERS_A_PAGE)


def _matches(balls: Balls, places: Array, most: int) -> Iterator[Page]:
    region, words, shift = balls.builder.region, balls.matches.words, balls.matches.shift
    own, entries, total = region.balls[places], [], 0
    for row, column in np.argwhere(_current(balls, own)).tolist():
        start, kept = own[row, column][["entry", "kept"]].item()
        header = words[start : start + TALLIES].tolist()
        if header[MEMBERS] > most:
            continue
        cells = words[start + TALLIES + shift :][: header[ROOM]]
        cells = cells[cells != 0]
        total += len(cells) + 8
        entry = {
            "centre": int(region.nodes[places[row]]),
            "radius": column + 1,
            "witness": kept == WITNESS,
            "pairs": header[PAIRS] * (kept == WHOLE),
            "nodes": region.nodes[cells >> shift].tolist(),
            "roles": (cells & (1 << shift) - 1).tolist(),
        }
        entries.append((total // _MEMBERS_A_PAGE, entry))
    for _, some in groupby(entries, key=lambda numbered: numbered[0]):
        yield {"balls": [entry for _, entry in some]}


@bound_kernel
def _restore(state: State, heads: Array, nodes: Array, roles: Array, places: int) -> None:
    region, space, start = state.region, state.space, 0
    for row in range(len(heads)):
        place, radius, count = region.place[heads[row, 0]], heads[row, 1], heads[row, 4]
        for field in range(TALLIES + state.matches.shift):
            space.tallies[field] = 0
        space.tallies[PAIRS] = heads[row, 3]
        for index in range(count):
            held = roles[start + index]
            space.trail[index] = region.place[nodes[start + index]]
            space.held[space.trail[index]] = held
            space.tallies[SIZE] += held != 0
            for role in range(state.matches.shift):
                space.tallies[TALLIES + role] += held >> role & 1
        if place:
            owner, kept = place * region.radius + radius - 1, WITNESS if heads[row, 2] else WHOLE
            ball_storage.save(state, region.balls[place, radius - 1], owner, 0, count, kept)
        ball_storage.unload(state, count)
        start += count
    for place in range(1, places):
        touch(state, place)
    settle(state)
