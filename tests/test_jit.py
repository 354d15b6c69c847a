import subprocess
import sys
from pathlib import Path
from shutil import copytree

import pytest

import stream_gpm.jit

INNER = """
from typing import NamedTuple
from stream_gpm.jit import helper
{comment}
class Pair(NamedTuple):
    {fields[0]}: int
    {fields[1]}: int
FACTOR = {factor}
@helper
def used(pair):
    return FACTOR * pair.a + {offset}
@helper
def unused():
    return {other}
"""
OUTER = """
from stream_gpm import inner
from stream_gpm.jit import kernel
{comment}
@kernel
def outer(pair):
    return inner.used(pair)
print(outer(inner.Pair(1, 2)), "loaded" if outer.stats.cache_hits else "compiled")
"""


@pytest.mark.long
def test_a_kernel_is_compiled_again_only_when_something_changes_that_it_reaches(tmp_path):
    package = tmp_path / "stream_gpm"
    copytree(Path(stream_gpm.jit.__file__).parent, package / "jit")
    (package / "__init__.py").touch()
    parts = {"comment": "", "fields": "ab", "factor": 1, "offset": 0, "other": 0}

    def run(**edits):
        parts.update(edits)
        (package / "inner.py").write_text(INNER.format(**parts))
        (package / "outer.py").write_text(OUTER.format(**parts))
        command = [sys.executable, "-B", "-c", "import stream_gpm.outer"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    assert run() == "1 compiled"
    assert run(comment="# one\n# two", other=1) == "1 loaded"
    assert run(factor=10) == "10 compiled"
    assert run(offset=5) == "15 compiled"
    assert run(fields="ba") == "25 compiled"
