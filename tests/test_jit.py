import subprocess
import sys
from pathlib import Path
from shutil import copytree

import stream_gpm.jit


def test_a_kernel_is_cached_until_a_helper_in_another_file_changes(tmp_path):
    package = tmp_path / "stream_gpm"
    copytree(Path(stream_gpm.jit.__file__).parent, package / "jit")
    (package / "__init__.py").touch()
    (package / "storage").mkdir()
    (package / "storage/outer.py").write_text(
        "from stream_gpm.jit import kernel\nfrom stream_gpm.storage.inner import inner\n"
        "@kernel\ndef outer():\n    return inner()\n"
    )

    def run(value):
        source = f"from stream_gpm.jit import helper\n@helper\ndef inner():\n    return {value}\n"
        (package / "storage/inner.py").write_text(source)
        script = (
            "from stream_gpm.storage.outer import *; print(outer(), len(outer.stats.cache_hits))"
        )
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)

    assert [run(1), run(1), run(22)] == ["1 0\n", "1 1\n", "22 0\n"]
