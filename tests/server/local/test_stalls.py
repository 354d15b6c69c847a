"""No query stalls `serve`, or the commands on its folder."""

import pytest

from stream_gpm import read_events
from tests.processes import Server, run
from tests.server.http import stalls
from tests.server.http.routes import edge
from tests.server.local.test_durability import exported
from tests.workloads import CLIQUE, TEAMS, small_world


def test_a_drop_or_a_replacement_cancels_a_long_search(serve):
    stalls.check_a_drop_and_a_replacement(serve().wait_until_ready(), 200)


@pytest.mark.long
def test_they_cancel_long_work_on_teams(serve):
    graph = small_world(30_000, 150_000)
    stalls.check_a_drop_and_a_replacement(serve().wait_until_ready(), 200, graph=graph, query=TEAMS)


@pytest.mark.long
def test_they_do_so_on_a_real_graph(serve, shared):
    messages = read_events(edges=shared / "data/musae-facebook/facebook_edges.csv.gz")
    graph = [{"op": "add_edge", "src": e.src, "dst": e.dst} for m in messages for e in m]
    stalls.check_a_drop_and_a_replacement(serve().wait_until_ready(), 200, graph=graph, query=TEAMS)


@pytest.mark.long
def test_a_long_query_outlives_a_stop_and_not_three_crashes(serve):
    stalls.check_restarts_and_crashes(serve, 200)


@pytest.mark.long
def test_a_limit_holds_across_a_crash_and_a_query_can_be_left_out(serve):
    stalls.check_a_limit_and_a_start_without_a_query(serve, 200)


def test_export_and_backup_answer_no_query(serve, tmp_path):
    server = serve().wait_until_ready()
    putting, _ = stalls.start_long_query(server, 200)
    server.post(edge("a", "b"), "quick")
    assert len(exported(server.data, "quick")) == 3
    assert len(exported(server.data, "slow")) == 40 + len(CLIQUE) + 2
    run("backup", tmp_path / "backup", "--data", server.data)
    server.kill()
    putting.join()
    assert (
        "did you mean 'slow'"
        in run("export", "--data", server.data, "--graph", "slo", status=1).stderr
    )


def test_a_retried_post_is_applied_once_also_after_a_restart(serve):
    server = serve().wait_until_ready()
    retry = stalls.check_lines_and_idempotency_keys(server, 200)
    for end in (Server.kill, Server.stop):
        end(server)
        server = serve().wait_until_ready()
        assert retry(server) == {"version": 5}


@pytest.mark.long
def test_large_answers_kill_no_server_that_has_little_memory(serve, shared):
    stalls.check_large_answers_with_little_memory(serve, 200, shared)
