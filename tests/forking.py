"""Runs commands in forks of a process that has loaded everything, which saves seconds each time."""

import multiprocessing
import os
import subprocess
import sys

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.loaded"])


class Fork:
    """As much of `Popen` as the tests need. Its three streams are files, given by their paths."""

    def __init__(self, arguments, stdin, stdout, stderr, prepare=None, cwd="."):
        streams = list(map(str, (stdin, stdout, stderr)))
        work = list(map(str, arguments)), streams, dict(os.environ), prepare, cwd
        self._process = _FORKS.Process(target=_run, args=work, daemon=True)
        self._process.start()
        self.pid, self.kill, self.terminate = (
            self._process.pid,
            self._process.kill,
            self._process.terminate,
        )

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("stream-gpm", timeout)
        return self.poll()

    def send_signal(self, number):
        os.kill(self.pid, number)


def _run(arguments, streams, environment, prepare, cwd):
    from stream_gpm.cli.app import main

    for number, path in enumerate(streams):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND if number else os.O_RDONLY), number)
    sys.stdin, sys.argv[1:] = os.fdopen(0), arguments
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    if prepare:
        prepare()
    main()
