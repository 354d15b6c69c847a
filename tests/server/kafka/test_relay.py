"""Questions about a graph that another worker holds."""

import pytest

from tests.server.http.routes import check_browsing


@pytest.mark.long
def test_any_worker_answers_for_any_graph(service):
    workers = [service.start_worker() for _ in range(2)]
    check_browsing([worker.wait_until_ready() for worker in workers], accepted=202)
