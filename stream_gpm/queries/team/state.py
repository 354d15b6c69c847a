"""All that the kernels of a team query work on, as the one tuple that is bound for them."""

from typing import NamedTuple

import numpy as np

from stream_gpm import limits
from stream_gpm.jit import Array, helper, record_type
from stream_gpm.matching.scratch import Scratch
from stream_gpm.matching.simulation import Worklist
from stream_gpm.matching.subgraph import Subgraph
from stream_gpm.queries.team.partial_matches import TALLIES, PartialMatches
from stream_gpm.queries.team.plan import TeamPlan
from stream_gpm.queries.team.ranking import Ranking
from stream_gpm.queries.team.region import Region
from stream_gpm.storage.rows import Rows

LANES = 64  # balls that are matched at once, each as one bit of a word
LANE_WORDS = TALLIES + limits.ROLES
_COUNTS = record_type(
    touched=np.int64,
    batch=np.int64,
    screened=np.int64,  # so many of the batch
    dismissed=np.int64,  # and so many have left it
    floor=np.int64,  # the level below which its balls may be left unknown
    group=np.int64,  # that the batch is from
    wanted=np.int64,  # the room that a visit lacks
    calls=np.int64,  # of the kernel that visits
)


class Workspace(NamedTuple):
    """Lent by the scratch. The arrays from `held` to `losses` are all zeros between uses."""

    subgraph: Subgraph  # of places; its count of steps is the one that all kernels add to
    work: Worklist
    held: Array  # by place: roles in the ball at hand
    lanes: Array  # by place: see `ball_extraction`
    marks: Array  # by place
    losses: Array  # by node: see `lost_edges`
    spare: Array  # by place
    trail: Array  # the places that a search has found
    depths: Array  # and how far away each is
    touched: Array  # the centres that may belong in another group
    batch: Array  # by lane: the centres that are being visited
    tallies: Array  # by lane: what an entry's header would hold
    fitted: Array  # by role: the lanes in whose ball someone fits it
    masks: Array  # see `ball_matching`
    hubs: Array  # see `hub_skipping`
    counts: Array


class Schedule(NamedTuple):
    """See `schedule`."""

    first: Array  # by group
    ball_filter: Array  # by type code: bits that edits may have turned on (BF in Li 2018)
    twins: Array  # by a hash of its outlook: the last centre visited with it
    costs: Array  # see `screening`
    counts: Array


class State(NamedTuple):
    edges: Rows
    fit: Array
    survivors: Array  # their roles
    region: Region
    plan: TeamPlan
    schedule: Schedule
    matches: PartialMatches
    ranking: Ranking
    space: Workspace


def workspace(scratch: Scratch, region: Region) -> Workspace:
    length, edges = len(scratch.found), len(scratch.subgraph.pairs)
    return Workspace(
        scratch.subgraph,
        Worklist(scratch.work.queue, scratch.work.doubts, region.nodes),
        scratch.array("held", np.int64, length),
        scratch.array("lanes", np.int64, length),
        scratch.levels,
        scratch.array("losses", np.int32, length),
        scratch.array("masks", np.int64, length),  # for `spare`; other kinds use it too
        scratch.found,
        scratch.array("depths", np.int8, length),
        scratch.array("touched", np.int32, length),
        scratch.array("batch", np.int32, LANES),
        scratch.array("tallies", np.uint32, LANES * LANE_WORDS),
        scratch.array("fitted", np.int64, limits.ROLES),
        scratch.array("lane masks", np.int64, 2 * edges),
        scratch.array("hubs", np.int64, 61 * 64).reshape(-1, 64),
        scratch.array("counts", _COUNTS, 1),
    )


@helper
def surviving_roles(state: State, place: int) -> int:
    """The roles of a place in the whole graph's simulation, beyond which it has none in a ball."""
    return int(state.survivors[state.region.nodes[place]])


@helper
def spend(state: State, steps: int) -> None:
    state.space.subgraph.counts[0].steps += steps


@helper
def spent(state: State) -> int:
    return int(state.space.subgraph.counts[0].steps)
