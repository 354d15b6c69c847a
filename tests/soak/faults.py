"""What may befall two workers. The first one stays, so that a leak would show in it."""

import shutil
import signal
import time

_SECONDS_AWAY = 8  # longer than a session


class Faults:
    def __init__(self, service, broker):
        self._service, self._broker = service, broker
        self.steady, self.other = self._start(), self._start()

    def each(self):
        return [self.kill, self.stop, self.wipe, self.freeze, self.restart_the_broker]

    def kill(self):
        self.other.kill()
        self._replace()

    def stop(self):
        self.other.stop()
        self._replace()

    def wipe(self):
        self.other.kill()
        shutil.rmtree(self.other.data)
        self._replace()

    def freeze(self):
        self.other.process.send_signal(signal.SIGSTOP)
        time.sleep(_SECONDS_AWAY)
        self.other.process.send_signal(signal.SIGCONT)
        assert "stood still" in self.other.error()
        self.other = self._start(self.other.data)

    def restart_the_broker(self):
        self._broker.stop()
        self._broker.start()

    def _replace(self):
        time.sleep(_SECONDS_AWAY)
        self.other = self._start(self.other.data)

    def _start(self, data=None):
        options = "--shards", "sharded=3", "--checkpoint-interval", "5"
        return self._service.start_worker(*options, data=data, is_fresh=True).wait_until_ready()
