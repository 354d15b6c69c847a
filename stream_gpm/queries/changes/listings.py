"""Matches as arrays, and how they are spelled out, a part at a time."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import msgspec
import numpy as np

from stream_gpm import limits
from stream_gpm.jit import Array
from stream_gpm.queries.protocol import id_of
from stream_gpm.results import Match
from stream_gpm.storage.ids import Ids

_BYTES_OF_A_MATCH = 48
_BYTES_OF_A_NODE = 8
_encode = msgspec.msgpack.Encoder().encode


class Listing(Protocol):
    def sizes(self, ids: Ids) -> Array:
        """About how many bytes each match has."""

    def spell(self, ids: Ids, span: slice) -> list[Match]: ...


class Mappings(NamedTuple):
    """Matches that give one node to each of some roles."""

    roles: Sequence[str]  # the columns are these, sorted
    rows: Array

    def sizes(self, ids: Ids) -> Array:
        fixed = _BYTES_OF_A_MATCH + sum(
            len(role.encode()) + _BYTES_OF_A_NODE for role in self.roles
        )
        sizes: Array = ids.id_texts.of_node["length"][self.rows].sum(axis=1) + fixed
        return sizes

    def spell(self, ids: Ids, span: slice) -> list[Match]:
        columns = sorted(self.roles)
        places = [(role, columns.index(role)) for role in self.roles]
        names, prefix = ids.spell(self.rows[span].ravel()), _encode(columns)
        if len(columns) == 1:  # nearly twice as quick
            (role,) = columns
            return [Match(id_of(prefix + _encode((n,))), {role: [n]}) for n in sorted(names)]
        return [
            Match(id_of(prefix + _encode(row)), {role: [row[at]] for role, at in places})
            for row in sorted(zip(*[iter(names)] * len(columns), strict=False))
        ]


class Groups(NamedTuple):
    """Matches that are sets of nodes, each with a mask of its roles."""

    roles: Sequence[str]  # their bits are in order of name
    groups: list[tuple[bytes, bytes]]  # the nodes and their masks

    def sizes(self, ids: Ids) -> Array:
        lengths, sizes = ids.id_texts.of_node["length"], []
        fixed = _BYTES_OF_A_MATCH + sum(len(role.encode()) for role in self.roles)
        for nodes, masks in self.groups:
            each = lengths[np.frombuffer(nodes, np.int32)] + _BYTES_OF_A_NODE
            sizes.append(fixed + (each * np.bitwise_count(np.frombuffer(masks, np.uint64))).sum())
        return np.array(sizes, np.int64)

    def spell(self, ids: Ids, span: slice) -> list[Match]:
        bits = [(role, sorted(self.roles).index(role)) for role in self.roles]
        spelled = []
        for nodes, masks in self.groups[span]:
            names = ids.spell(np.frombuffer(nodes, np.int32))
            spelled.append(sorted(zip(names, np.frombuffer(masks, np.int64).tolist(), strict=True)))
        return [
            Match(
                id_of(_encode([name for name, _ in members])),
                {role: [name for name, mask in members if mask >> bit & 1] for role, bit in bits},
            )
            for members in sorted(spelled)
        ]


class Delta(NamedTuple):
    removed: Sequence[Listing] = ()
    added: Sequence[Listing] = ()

    def growth(self, ids: Ids) -> int:
        """By about how many bytes the answer grows."""
        removed, added = (sum(int(each.sizes(ids).sum()) for each in side) for side in self)
        return added - removed


def parts_of(delta: Delta, ids: Ids) -> Iterator[tuple[list[Match], list[Match], bool]]:
    """What each part removes and adds, and whether it is the last. All removals come first."""
    part: tuple[list[Match], list[Match]] = [], []
    room = limits.PART_BYTES
    for side, listings in enumerate(delta):
        for listing in listings:
            ends, start, used = listing.sizes(ids).cumsum(), 0, 0
            while start < len(ends):
                if room <= 0:
                    yield *part, False
                    part, room = ([], []), limits.PART_BYTES
                stop = min(int(ends.searchsorted(used + room)) + 1, len(ends))
                part[side].extend(listing.spell(ids, slice(start, stop)))
                start, room, used = stop, room + used - ends[stop - 1], ends[stop - 1]
    yield *part, True
