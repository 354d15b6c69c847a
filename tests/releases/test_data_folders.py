"""A released server's folder and backup open whole, and go on as that release did."""

import json
import shutil
from pathlib import Path

import pytest

from tests.processes import run
from tests.releases import story

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/answers.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@each_release
@pytest.mark.parametrize("source", ["folder", "backup"])
def test_what_serve_stored_opens_and_goes_on(release, source, serve, tmp_path):
    if source == "folder":
        shutil.unpack_archive(release / "serve.zip", tmp_path / "data")
    else:
        run("restore", release / "backup.gpm", "--data", tmp_path / "data")
    expected = json.loads((release / "answers.json").read_text())["serve"]
    assert len(expected["stored"]) == 1 + len(story.QUERIES)
    server = serve().wait_until_ready()
    assert story.answers(server) == expected["stored"]
    for message in story.LATER:
        server.post(message, "office")
    assert story.answers(server) == expected["later"] != expected["stored"]
    server.stop()
    assert story.answers(serve().wait_until_ready()) == expected["later"]
