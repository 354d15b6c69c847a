"""One side of the suite `teams`. It reads cases from a file, and prints what it measured.

It runs in any checkout, so it uses only the public API, unless it is to switch a part off.
"""

import gc
import hashlib
import json
import sys
import time
from pathlib import Path

from stream_gpm import Engine

LEAST_UPDATES = 10
MOST_MATCHES = 10_000_000  # so that no answer is too large


def main(path: str, seconds: float, tuning: dict) -> None:
    work = json.loads(Path(path).read_text())
    warming = work["warming"]
    for case in warming["cases"]:  # loads the kernels
        _measure(warming["graph"], case, 1, tuning)
    gc.collect()
    gc.freeze()
    json.dump(
        [_measure(work["graph"], case, seconds, tuning) for case in work["cases"]], sys.stdout
    )


def _measure(graph: dict, case: dict, seconds: float, tuning: dict) -> dict:
    """The first answer is the best of up to three. Updates end when their seconds are used up."""
    engine, firsts, updates, teams = Engine(), [], [], []
    if tuning:
        engine._core.tuning = type(engine._core.tuning)(**tuning)
    engine.load(
        graph["src"], graph["dst"], nodes=range(len(graph["labels"])), labels=graph["labels"]
    )
    put = {"op": "put_query", "query": "q", "pattern": case["pattern"], "max_matches": MOST_MATCHES}
    while len(firsts) < 3 and sum(firsts) < 1:
        engine.drop_query("q")
        firsts.append(_timed(engine, put, teams := []))
    for message in case["messages"]:
        if len(updates) >= LEAST_UPDATES and sum(updates) > seconds:
            break
        updates.append(_timed(engine, message.encode(), teams))
    return {"first": min(firsts), "updates": updates, "teams": teams}


def _timed(engine: Engine, message: dict | bytes, teams: list) -> float:
    start = time.perf_counter()
    results = engine.apply(message)
    seconds = time.perf_counter() - start
    answer = [(team.id, team.score, team.nodes) for result in results for team in result.matches]
    teams.append(hashlib.sha256(json.dumps(answer).encode()).hexdigest()[:8] if answer else "")
    return seconds


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), json.loads(sys.argv[3]))
