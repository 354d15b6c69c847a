import subprocess
import sys

LIST_KERNELS = """
import inspect
import sys
from numba.core.dispatcher import Dispatcher
from stream_gpm.server.runtime.warmup import warm_up

warm_up()
for name, module in list(sys.modules.items()):
    for value in vars(module).values() if name.startswith("stream_gpm") else ():
        value = vars(value).get("compiled") if inspect.isfunction(value) else value
        if isinstance(value, Dispatcher):
            print(value.__name__, len(value.signatures))
"""


def test_warming_up_runs_every_kernel():
    done = subprocess.run([sys.executable, "-c", LIST_KERNELS], capture_output=True, text=True)
    kernels = [line.split() for line in done.stdout.splitlines()]
    assert len(kernels) > 15, done.stderr
    unused = [name for name, signatures in kernels if signatures == "0"]
    assert sorted(unused) == ["bound_two_edges", "sign", "split_all"]  # the optional indexes
