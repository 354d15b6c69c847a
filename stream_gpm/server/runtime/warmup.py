"""Runs every kernel once, so that none is compiled or loaded while messages wait."""

import gc

from stream_gpm.advice.questions import approximate, relax
from stream_gpm.engine.facade import Engine, core_of
from stream_gpm.events import AddEdge, AddGraph, AddLink, AddNode, AddRole, AddSubclass, RemoveNode
from stream_gpm.queries.tuning import Tuning

_LEAVES = [f"leaf {number}" for number in range(100)]  # enough for a hub, and for arrays to grow


def warm_up() -> None:
    engine = Engine()
    core_of(engine).tuning = Tuning(steps_in_python=0, resident_bytes=0)
    engine.apply([AddNode("hub", ["Hub"]), *(AddNode(leaf, ["Leaf"]) for leaf in _LEAVES)])
    engine.put_query("q", "(hub:Hub)--(leaf:Leaf*1..3)")
    for semantics in ("dual", "strong", "isomorphism"):
        engine.put_query(semantics, "(hub:Hub)--(leaf:Leaf)", semantics=semantics)
    engine.apply([AddEdge("hub", leaf, ts=0) for leaf in _LEAVES])
    engine.apply([AddEdge("hub", leaf, ts=0.5) for leaf in _LEAVES[:2]])
    engine.put_query("alike", "(hub:Hub)--(leaf:Leaf)", semantics="probable", similarity=0.5)
    engine.apply(AddGraph("dot", {"only": None}))
    engine.put_query("similar", "(only)", semantics="similar", tau=0)
    engine.apply(AddSubclass("Leaf", "Any"))
    relax(engine, "(hub:Hub)--(leaf:Leaf)")
    approximate(engine, "(hub:Hub)--(leaf:Leaf)", semantics="isomorphism")
    engine.add_edge(_LEAVES[0], _LEAVES[1])
    engine.add_edge("hub", "other", id="first", props={"note": "text"}, ts=0)
    engine.put_query("noted", "(a WHERE id(a) > '')-[e WHERE e.p > 0]-(b)", semantics="probable")
    engine.apply([AddEdge("hub", "other", id=leaf, p=0.5) for leaf in _LEAVES])
    engine.remove_edge(id=_LEAVES[-1])
    engine.put_query("noted", "(a)-[{note: 'text'}]-(b)", semantics="dual")
    engine.set_props({"note": None}, edge="first")
    engine.set_window(1, expire_nodes=True)
    engine.add_edge("hub", _LEAVES[0], ts=1)
    engine.edit_query("q", AddRole("other"), AddLink("hub", "other"))
    engine.idle()
    engine.apply([RemoveNode(leaf) for leaf in _LEAVES])
    del engine
    gc.collect()
    gc.freeze()  # or each full collection would go through all of numba's objects


if __name__ == "__main__":
    warm_up()
