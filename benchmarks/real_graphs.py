"""Three public graphs with their own labels, from the folder that `--graphs` names."""

import csv
import gzip
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.graphs import Network


class Files(NamedTuple):
    """Nodes are 0, 1, …. A node's row has its id first and its label last."""

    edges: str
    nodes: str


EMAIL, LASTFM, FACEBOOK = "email-Eu-core", "LastFM Asia", "Facebook pages"
GRAPHS = {
    EMAIL: Files(
        "email-eu-core/email-Eu-core.txt.gz", "email-eu-core/email-Eu-core-department-labels.txt"
    ),
    LASTFM: Files("lastfm-asia/edges.csv.gz", "lastfm-asia/target.csv"),
    FACEBOOK: Files(
        "musae-facebook/facebook_edges.csv.gz", "musae-facebook/facebook_target.csv.gz"
    ),
}


def real_graph(folder: Path, name: str) -> Network:
    """Without loops, and with one edge for each adjacent pair, as the baseline needs it."""
    files = GRAPHS[name]
    label_of = {int(row[0]): row[-1] for row in _rows(folder / files.nodes)}
    labels = np.unique([label_of[node] for node in range(len(label_of))], return_inverse=True)[1]
    ends = np.sort(np.array(list(_rows(folder / files.edges)), int), axis=1)
    src, dst = np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0).T
    return Network(labels, src, dst)


def _rows(path: Path) -> Iterator[list[str]]:
    is_csv = ".csv" in path.suffixes
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8") as file:
        rows = csv.reader(file, delimiter="," if is_csv else " ")
        if is_csv:
            next(rows)
        yield from rows
