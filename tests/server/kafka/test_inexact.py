import json

import pytest

from tests.processes import eventually


def put(name, pattern, **options):
    return {"op": "put_query", "query": name, "pattern": pattern} | options


@pytest.mark.long
def test_each_kind_goes_to_its_topic_and_outlives_a_crash(service):
    edges = [{"src": "a", "dst": "b", "p": 0.6}, {"src": "a", "dst": "c", "p": 0.5}]
    message = [
        {"op": "correlate", "edges": edges, "rules": [{"edges": [0], "given": 1, "p": 0.8}]},
        {"op": "add_node", "id": "a", "labels": ["X", "Y"]},
        {"op": "add_graph", "id": "g", "nodes": {"0": "C", "1": "O"}, "edges": [[0, 1]]},
        put("likely", "(x)--(y:X:Z)--(z)", semantics="probable", similarity=0.3),
        put("stuck", "(x)--(y)", semantics="probable", max_steps=1),
        put("near", "(x:C)--(y:N)", semantics="similar", tau=1),
    ]
    service.send("default", message)
    worker = service.start_worker()
    assert service.latest("default", "likely")["matches"][0]["score"] == 0.4
    assert service.latest("default", "stuck")["type"] == "suspended"
    eventually(lambda: worker.metric("gpm_checkpoints_total"))
    worker.kill()
    service.send(
        "default", [{"op": "add_edge", **edges[0], "p": 0.5}, {"op": "remove_graph", "id": "g"}]
    )
    service.start_worker(data=worker.data)
    assert service.latest("default", "likely", 2)["matches"][0]["score"] == 0.25
    records = eventually(lambda: service.records("changes")[1:])
    assert json.loads(records[-1].value())["removed"][0]["distance"] == 1
