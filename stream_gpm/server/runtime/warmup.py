"""Runs every kernel once, so that none is compiled or loaded while messages wait.

If they have to be compiled, a second process takes the same exercises from the other end.
"""

import gc
import sys

from stream_gpm.advice.questions import approximate, relax
from stream_gpm.engine.facade import Engine, core_of
from stream_gpm.engine.precompiling import second_process
from stream_gpm.events import AddEdge, AddGraph, AddLink, AddNode, AddRole, AddSubclass, RemoveNode
from stream_gpm.queries.tuning import Tuning
from stream_gpm.server.runtime.metrics import Metrics
from stream_gpm.server.runtime.shard import Shard
from stream_gpm.server.runtime.snapshots import Inflow, restore, snapshot

_LEAVES = [f"leaf {number}" for number in range(250)]  # enough for a hub, and for arrays to grow
_MODULE = "stream_gpm.server.runtime.warmup"
_STAR = "(hub:Hub)--(leaf:Leaf)"


def warm_up(is_second: bool = False) -> None:
    second_process.arguments = None if is_second else [_MODULE, "--second"]
    exercises = [_teams, _other_kinds, _inexact, _conditions, _steps, _rosters, _statements]
    for exercise in exercises[:: -1 if is_second else 1]:
        engine = Engine()
        core_of(engine).tuning = Tuning(resident_bytes=0)
        engine.apply([AddNode("hub", ["Hub"]), *(AddNode(leaf, ["Leaf"]) for leaf in _LEAVES)])
        exercise(engine)
    del engine
    gc.collect()
    gc.freeze()  # or each full collection would go through all of numba's objects


def _join(engine: Engine) -> None:
    engine.apply([AddEdge("hub", leaf, ts=0) for leaf in _LEAVES])
    engine.add_edge(_LEAVES[0], _LEAVES[1])


def _teams(engine: Engine) -> None:
    engine.put_query("q", "(hub:Hub)--(leaf:Leaf*1..3)")
    engine.put_query("all", _STAR)
    engine.put_query("apart", _STAR, max_shared=0, exclude=["nobody"])
    _join(engine)
    engine.edit_query("q", AddRole("other"), AddLink("hub", "other"))
    engine.idle()
    core_of(engine).tuning = Tuning(shared_slice=0, cores=2)
    engine.query(_STAR, radius=1)
    shard = Shard("", 0, 1, Metrics())
    shard.core = core_of(engine)
    buffers = list(map(bytearray, snapshot(shard, Inflow(0, {}, {}, {}))))
    restore(buffers, Metrics())[0].resume()
    engine.apply([RemoveNode(leaf) for leaf in _LEAVES[1:]])
    core_of(engine).tuning = Tuning(slack=0)
    engine.put_query("enclosed", _STAR)


def _rosters(engine: Engine) -> None:
    engine.put_query("q", _STAR, semantics="roster")
    _join(engine)


def _other_kinds(engine: Engine) -> None:
    for semantics in ("dual", "strong", "isomorphism"):
        engine.put_query(semantics, _STAR, semantics=semantics)
    _join(engine)
    engine.apply(AddSubclass("Leaf", "Any"))
    relax(engine, _STAR)
    approximate(engine, "(hub:Hub)--(leaf:Leaf:Any)", semantics="isomorphism")


def _inexact(engine: Engine) -> None:
    engine.apply(AddGraph("dot", {"only": None}))
    engine.put_query("similar", "(only)", semantics="similar", tau=0)
    engine.put_query("alike", _STAR, semantics="probable", similarity=0.5)
    _join(engine)


def _conditions(engine: Engine) -> None:
    engine.add_edge("hub", "other", id="first", props={"note": "text"})
    engine.put_query("q", "(a WHERE id(a) > '')-[{note: 'text'}]-(b)", semantics="dual")
    engine.set_props({"note": None}, edge="first")
    engine.add_edge("hub", "other", "TYPED")
    engine.query("(a)-[t:TYPED WHERE t.p > 0]-(b)", semantics="dual")


def _statements(engine: Engine) -> None:
    for name in "abcd":  # enough for their changes to be routed
        engine.put_query(name, "MATCH (a:Hub)-[e]->(b) WHERE id(a) > '' RETURN a, sum(e.ts) AS t")
    _join(engine)
    engine.remove_node("hub")


def _steps(engine: Engine) -> None:
    core_of(engine).tuning = Tuning(steps_in_python=0)
    engine.set_window(1, expire_nodes=True)
    _join(engine)
    engine.apply([AddEdge("hub", "other", id=leaf, props={"note": leaf}) for leaf in _LEAVES])
    engine.remove_edge(id=_LEAVES[0])
    engine.remove_node("hub")


if __name__ == "__main__":
    warm_up("--second" in sys.argv)
