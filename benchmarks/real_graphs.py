"""Six public graphs with their own labels, from the folder that `--graphs` names."""

import csv
import gzip
import json
from collections.abc import Iterable, Iterator
from pathlib import Path

import networkx as nx
import numpy as np

from benchmarks.graphs import Network

EMAIL, LASTFM, FACEBOOK = "email-Eu-core", "LastFM Asia", "Facebook pages"
DBLP, DEEZER, EPINIONS = "DBLP", "Deezer", "Epinions"
GRAPHS = (EMAIL, DBLP, LASTFM, FACEBOOK, DEEZER, EPINIONS)
# The edges and the nodes of those that have one label a node, in the last column.
ONE_LABEL = {
    EMAIL: ("email-eu-core", "email-Eu-core.txt.gz", "email-Eu-core-department-labels.txt"),
    LASTFM: ("lastfm-asia", "edges.csv.gz", "target.csv"),
    FACEBOOK: ("musae-facebook", "facebook_edges.csv.gz", "facebook_target.csv.gz"),
}


def real_graph(folder: Path, name: str) -> Network:
    """Without loops, and with one edge for each adjacent pair, as the baseline needs it."""
    if name in ONE_LABEL:
        inner, edges, nodes = ONE_LABEL[name]
        label_of = {int(row[0]): row[-1] for row in _rows(folder / inner / nodes)}
        labels = np.unique([label_of[n] for n in range(len(label_of))], return_inverse=True)[1]
        return Network(labels, *_pairs(_rows(folder / inner / edges)))
    if name == DBLP:
        graph = nx.read_gml(folder / "dblp-skills/db.gml.gz", label="id")
        skills = {node: text.split(",") for node, text in graph.nodes(data="skills", default="")}
        return _numbered(skills, graph.edges)
    if name == DEEZER:
        genres = json.loads(gzip.decompress((folder / "deezer-hu/HU_genres.json.gz").read_bytes()))
        return _numbered(genres, _rows(folder / "deezer-hu/HU_edges.csv.gz"))
    users, trust = (
        _rows(folder / f"epinions-skills/{n}.txt.gz", "\t") for n in ("users", "network")
    )
    return _numbered({row[0]: row[1].split(",") for row in users}, (row[:2] for row in trust))


def _numbered(labels_of: dict, edges: Iterable) -> Network:
    numbers, names = {node: number for number, node in enumerate(labels_of)}, {}
    ends = [[numbers.setdefault(end, len(numbers)) for end in edge[:2]] for edge in edges]
    labels = [
        [names.setdefault(label, len(names)) for label in labels_of.get(node, ()) if label]
        for node in numbers
    ]
    return Network(labels, *_pairs(ends))


def _pairs(edges: Iterable) -> np.ndarray:
    ends = np.sort(np.array(list(edges), int), axis=1)
    return np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0).T


def _rows(path: Path, delimiter: str = " ") -> Iterator[list[str]]:
    is_csv = ".csv" in path.suffixes
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8") as file:
        rows = csv.reader(file, delimiter="," if is_csv else delimiter)
        if is_csv:
            next(rows)
        yield from rows
