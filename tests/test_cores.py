import subprocess
import sys
import threading

import pytest

from stream_gpm.cores import map_at_once

LATE = """
import threading
from stream_gpm.cores import map_at_once

def late():
    threading.main_thread().join()
    print(map_at_once(abs, [-1, -2]))

threading.Thread(target=late).start()
"""


def test_the_items_are_worked_on_at_the_same_time():
    meeting = threading.Barrier(3, timeout=30)
    assert map_at_once(lambda item: meeting.wait() * 0 + item, [1, 2, 3]) == [1, 2, 3]


def test_an_error_on_another_thread_is_raised():
    with pytest.raises(ZeroDivisionError):
        map_at_once(lambda item: 1 / item, [1, 0])


def test_it_serves_a_thread_that_outlives_the_main_one():
    assert subprocess.check_output([sys.executable, "-c", LATE], text=True) == "[1, 2]\n"
