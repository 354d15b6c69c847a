"""Visits waiting centres, highest bound first, until none can enter the top k (early return).

A visit gathers the centre's outermost ball and tightens its bound, which may be reason enough to
leave it waiting. Otherwise it brings the ball's partial matches up to date with the edits that
they have not seen, combines them across the cut, and derives each inner ball from the one outside.
"""

from typing import NamedTuple

from stream_gpm.jit import Array, Record, fixed_kernel, helper, prefetch
from stream_gpm.matching import subgraph as subgraphs
from stream_gpm.matching.density import density_bound, level_of
from stream_gpm.matching.masks import EVERY_ROLE
from stream_gpm.matching.subgraph import Subgraph, positions
from stream_gpm.queries.team import node_sets
from stream_gpm.queries.team import ranking as rankings
from stream_gpm.queries.team.ball_extraction import are_twins, gather, outlook
from stream_gpm.queries.team.node_sets import NodeSets
from stream_gpm.queries.team.plan import TeamPlan, beyond_capacity, type_code, unseen_edits
from stream_gpm.queries.team.ranking import Ranking
from stream_gpm.queries.team.region import Region
from stream_gpm.queries.team.schedule import (
    RESERVE,
    SETTLED,
    WAITING,
    Schedule,
    most_promising,
    regroup,
)
from stream_gpm.storage.rows import Rows

DONE, PAUSED, NEEDS_EDGES, NEEDS_STORE = range(4)
_STEPS_OF_A_VISIT, _STEPS_OF_A_RANKED_MEMBER = 20, 30
_NO_TEAM = _PASSED = -1


class Visitor(NamedTuple):
    """What visits need besides the query's own structures."""

    edges: Rows
    fit: Array
    survivors: Array  # their roles
    trail: Array
    ends: Array
    twins: Array  # by outlook, modulo the length: the last centre visited with it
    ball_budget: int  # the most members that the store of partial matches may hold
    is_idle: bool
    screens: bool  # many watched nodes have stopped surviving


@fixed_kernel
def visit_centres(
    visitor: Visitor,
    subgraph: Subgraph,
    region: Region,
    plan: TeamPlan,
    schedule: Schedule,
    balls: NodeSets,
    ranking: Ranking,
    most: int,
    most_steps: int,
) -> tuple[int, int, int, int]:
    """Returns why it stopped, the visits and steps done, and the size of a ball that needs room."""
    centres, count = region.centres, subgraph.counts[0]
    count.steps = 0
    for visits in range(most):
        steps = count.steps  # a visit that lacks room is done again, and counts then
        if steps > most_steps:
            return PAUSED, visits, steps, 0
        floor = rankings.floor_level(ranking)
        place = most_promising(schedule, floor, visitor.is_idle)
        if place == 0:
            return DONE, visits, steps, 0
        centre = centres[place]
        count.steps += _STEPS_OF_A_VISIT + visitor.edges.heads[centre.node].size
        following = centres[centre.next]
        prefetch(centres, following.next)
        prefetch(visitor.edges.heads, following.node)
        prefetch(region.contacts.heads, centre.next)
        twin = _twin_of(visitor, region, place, floor)
        if twin and centres[twin].group < RESERVE:
            _adopt(centre, centres[twin])
            regroup(schedule, centres, place, WAITING + centre.bound)
            continue

        radius = 1 if twin else region.radius
        depth = gather(visitor.edges, region, subgraph, visitor.trail, visitor.ends, place, radius)
        group = (
            _screen(visitor, subgraph, region, plan, floor)
            if visitor.screens and not twin
            else _PASSED
        )
        if group == _PASSED:
            if subgraph.counts[0].members == 0:
                gather(visitor.edges, region, subgraph, visitor.trail, visitor.ends, place, radius)
            size = subgraph.counts[0].members
            if not (
                node_sets.has_room(balls, 1, size)
                and node_sets.has_room(ranking.teams, depth, depth * size)
            ):
                subgraphs.forget(subgraph)
                return NEEDS_STORE, visits, steps, size
            prefetch(visitor.edges.slots, visitor.edges.heads[following.node].start)
            group = _match_ball(visitor, subgraph, region, plan, balls, place, twin != 0, floor)
        if group == 0:
            subgraphs.forget(subgraph)
            return NEEDS_EDGES, visits, steps, 0
        if group == SETTLED + len(schedule.ball_filter) - 1:
            level = _find_teams(
                subgraph, plan, ranking, region.teams[place], visitor.ends, depth, floor
            )
            group = group if level == _NO_TEAM else RESERVE + level
        subgraphs.forget(subgraph)

        if twin:
            group = _share_outer_balls(region, balls, ranking.teams, place, twin, group)
        else:
            centre.depth, centre.cut_short = depth, depth < region.radius
        regroup(schedule, centres, place, group)
    return DONE, most, count.steps, 0


@helper
def _screen(
    visitor: Visitor, subgraph: Subgraph, region: Region, plan: TeamPlan, floor: int
) -> int:
    """Try to rule a ball out by its survivors alone, which may be far fewer than it has watched.

    Returns the centre's group, or _PASSED and an empty subgraph. What this finds holds only until
    the next edit, so the centre's bound stays as it is.
    """
    if subgraphs.keep_only(subgraph, visitor.survivors) != plan.roles:
        return SETTLED + (1 << len(plan.fragments)) - 1
    if subgraphs.induce(subgraph, region.ties, region.place):
        level = density_bound(subgraph, floor)
        if level < floor:
            return RESERVE + level
    subgraphs.forget(subgraph)
    return _PASSED


@helper
def _match_ball(
    visitor: Visitor,
    subgraph: Subgraph,
    region: Region,
    plan: TeamPlan,
    balls: NodeSets,
    place: int,
    is_inner: bool,
    floor: int,
) -> int:
    """Leave the gathered ball's simulation in `subgraph.roles`, if it is worth having and exists.

    Returns the group that the centre belongs in, teams aside; 0 if the subgraph lacks room.
    """
    centre, fitted = region.centres[place], 0
    for position in positions(subgraph):
        fitted |= visitor.fit[subgraph.members[position]]
        subgraph.roles[position] = EVERY_ROLE
    if fitted != plan.roles:
        return SETTLED + type_code(plan.fragments, fitted)

    if not subgraphs.induce(subgraph, region.ties, region.place):
        return 0
    number = 0 if is_inner else centre.ball  # which stays the same until the centre is marked
    if not is_inner and number == 0:
        centre.bound = min(centre.bound, density_bound(subgraph, floor))
        if centre.bound < floor and not visitor.is_idle:
            return WAITING + int(centre.bound)
        size, digest = node_sets.fingerprint(subgraph)
        number = node_sets.look_up(balls, subgraph, size, digest)
        if number == 0 and balls.counts[0].live + size <= visitor.ball_budget:
            number = node_sets.add(balls, subgraph, size, digest)
        _hold(balls, centre, number)
    ball = balls.entries[number]
    if number == 0:  # entry 0 serves any ball that is not stored
        ball.stamp = 0

    cut_bit = 1 << len(plan.fragments)
    if ball.stamp == plan.edit and ball.state < cut_bit:
        return SETTLED + int(ball.state)
    ball.state = _match_fragments(subgraph, plan, visitor.fit, balls, ball)
    if ball.state == cut_bit - 1 and subgraphs.simulate(subgraph, plan.links, plan.cut_roles):
        ball.state += cut_bit
    return SETTLED + int(ball.state)


@helper
def _match_fragments(
    subgraph: Subgraph, plan: TeamPlan, fit: Array, balls: NodeSets, ball: Record
) -> int:
    """Bring a ball's partial matches up to date, also in `subgraph.roles`. Returns their code."""
    subgraphs.connect(subgraph)
    narrowed, changed = unseen_edits(plan.fragments, ball.stamp)
    stored = range(ball.start, ball.start + ball.size)
    for position in positions(subgraph):
        subgraph.roles[position] = fit[subgraph.members[position]] & ~narrowed
    for index in stored:
        subgraph.roles[subgraph.position[balls.members[index]]] |= balls.roles[index] & narrowed
    filled = subgraphs.simulate(subgraph, plan.inner_links, changed)
    for index in stored:
        balls.roles[index] = subgraph.roles[subgraph.position[balls.members[index]]]
    ball.stamp = plan.edit
    return type_code(plan.fragments, filled)


@helper
def _find_teams(
    subgraph: Subgraph,
    plan: TeamPlan,
    ranking: Ranking,
    teams: Array,
    ends: Array,
    depth: int,
    floor: int,
) -> int:
    """Store the teams of a centre's balls, going inward. Returns the best level left unstored."""
    unstored, shed = _NO_TEAM, EVERY_ROLE
    for radius in range(depth, 0, -1):
        if radius < depth:
            shed = 0
            for position in range(ends[radius] + 1, ends[radius + 1] + 1):
                shed |= subgraph.roles[position]
                subgraph.roles[position] = 0
            if shed and not subgraphs.simulate(subgraph, plan.links, shed):
                break
        if shed and not teams[radius - 1]:
            short, over = beyond_capacity(plan.capacities, plan.roles, subgraph)
            if short:
                break
            if not over:
                teams[radius - 1], level = _store_team(subgraph, ranking, floor)
                unstored = unstored if teams[radius - 1] else max(unstored, level)
    return unstored


@helper
def _store_team(subgraph: Subgraph, ranking: Ranking, floor: int) -> tuple[int, int]:
    """Hold the team in `subgraph.roles`, unless it is below the floor. Returns it and its level."""
    pairs = 0
    for pair in subgraph.pairs[: subgraph.counts[0].pairs]:
        pairs += subgraph.roles[pair.first] != 0 and subgraph.roles[pair.second] != 0
    size, digest = node_sets.fingerprint(subgraph)
    level = level_of(pairs, size)
    if level < floor:
        return 0, level
    team = node_sets.look_up(ranking.teams, subgraph, size, digest)
    if team == 0:
        team = node_sets.add(ranking.teams, subgraph, size, digest)
        ranking.teams.entries[team].pairs = pairs
        rankings.enter(ranking, team)
        subgraph.counts[0].steps += _STEPS_OF_A_RANKED_MEMBER * size
    ranking.teams.entries[team].holders += 1
    return team, level


@helper
def _hold(balls: NodeSets, centre: Record, ball: int) -> None:
    if ball and not centre.ball:
        centre.ball = ball
        balls.entries[ball].holders += 1


@helper
def _twin_of(visitor: Visitor, region: Region, place: int, floor: int) -> int:
    """A twin whose outer balls need no visit, or 0."""
    centre = region.centres[place]
    if region.radius == 1 or centre.crowded:
        return 0
    digest = outlook(visitor.edges, region, centre.node)
    if digest == 0:  # a node on its own
        return 0
    slot = digest % len(visitor.twins)
    other: int = visitor.twins[slot]
    twin = region.centres[other]
    if twin.group < RESERVE:
        is_done = twin.bound < floor and not visitor.is_idle
    else:
        is_done = twin.group >= SETTLED or twin.group - RESERVE < floor
    if is_done and twin.depth > 1 and are_twins(visitor.edges, region, centre.node, twin.node):
        return other
    visitor.twins[slot] = place
    return 0


@helper
def _adopt(centre: Record, twin: Record) -> None:
    centre.bound = min(centre.bound, twin.bound)
    centre.depth, centre.cut_short = twin.depth, twin.cut_short


@helper
def _share_outer_balls(
    region: Region, balls: NodeSets, teams: NodeSets, place: int, twin: int, own_group: int
) -> int:
    """Hold what a twin holds beyond radius 1. Returns the group that covers both."""
    _adopt(region.centres[place], region.centres[twin])
    _hold(balls, region.centres[place], region.centres[twin].ball)
    for index in range(1, region.radius):
        if region.teams[twin, index] and not region.teams[place, index]:
            region.teams[place, index] = region.teams[twin, index]
            teams.entries[region.teams[twin, index]].holders += 1
    group: int = region.centres[twin].group
    if own_group >= SETTLED:
        return group
    return own_group if group >= SETTLED else max(own_group, group)
