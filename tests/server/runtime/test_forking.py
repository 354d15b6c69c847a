import os
import signal
import time

import pytest

from stream_gpm.server.runtime import partition as partitions
from stream_gpm.server.runtime.forking import Forked, ForkError
from tests.processes import eventually
from tests.server.runtime.logs import intake, partition_in, save
from tests.tables import DictTable


async def test_a_checkpoint_has_the_graph_as_it_was_when_its_cut_began(monkeypatch):
    monkeypatch.setattr(partitions, "_WORTH_FORKING", 0)
    partition = partition_in(table := DictTable())
    records = [intake([{"op": "add_edge", "src": n, "dst": n + 1}], n) for n in range(3)]
    list(partition.handle(records[0]))
    wait = partition.begin_cut(*partition.uncut())
    list(partition.handle(records[1]))
    assert (partition.uncut(), partition.draft()) == ([], None)  # it has nothing to hold yet
    partition.keep(wait())
    await partition.checkpoints.commit(partition.draft())

    restarted = partition_in(table)
    assert (restarted.position, restarted.pipelines["g/0"].shard.status().edges) == (1, 1)
    list(partition.handle(records[2]))
    await save(partition)
    assert partition_in(table).pipelines["g/0"].shard.status().edges == 3


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        (lambda: os.kill(os.getpid(), signal.SIGKILL), "ended early"),
        (lambda: 1 / 0, "ended early"),
        (lambda: time.sleep(60), "took more than 1 s"),
    ],
)
def test_a_job_that_fails_says_why(job, cause):
    with pytest.raises(ForkError, match=cause):
        Forked(job).outcome(1)


def refuse_to_fork():
    def fork():
        raise OSError(12, "Cannot allocate memory")

    os.fork, partitions._WORTH_FORKING = fork, 0


def test_a_server_that_cannot_fork_writes_its_checkpoint_all_the_same(serve):
    server = serve("--checkpoint-interval", "0.1", prepare=refuse_to_fork).wait_until_ready()
    server.post(
        [
            {"op": "add_edge", "src": 1, "dst": 2},
            {"op": "put_query", "query": "q", "pattern": "(a)"},
        ]
    )
    eventually(lambda: server.metric("gpm_checkpoints_total"))
    server.kill()
    assert "Cannot allocate memory" in server.log
    assert serve().wait_until_ready().metric("gpm_restored_queries_total") == 1
