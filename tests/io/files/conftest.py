import warnings

import pytest

from stream_gpm import Engine, read_events, read_graph
from tests.io.files.graphs import contents


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Reads some text or bytes, in bulk and as events. Gives the graph and the warnings."""
    monkeypatch.chdir(tmp_path)

    def read(kind, content, name="file", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        files, options = ((), {kind: name} | options) if kind else ((name,), options)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            graph = contents(read_graph(*files, **options))
            told, engine = [str(warning.message) for warning in caught], Engine()
            for message in read_events(*files, **options):
                engine.apply(message)
        assert (streamed := contents(engine), streamed.details) == (graph, graph.details)
        return graph, told

    return read
