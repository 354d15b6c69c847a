"""Folds results as the manual tells a subscriber to, and compares that with the definition."""

from tests import reference


class Subscriber:
    """Of one query. Takes results as dicts, and checks on the way that they fit together."""

    def __init__(self):
        self.latest = None
        self.matches = {}

    def take(self, result):
        latest, self.latest = self.latest, result
        if result["type"] != "changes":
            self.matches = {match["id"]: match for match in result.get("matches", ())}
            return
        if result["part"]:
            assert not latest["last"]
            assert (latest["version"], latest["part"]) == (result["version"], result["part"] - 1)
            assert not result["reset"]
        elif result["reset"]:
            self.matches = {}
        else:
            assert (latest["version"], latest["last"]) == (result["previous"], True)
        for match in result["removed"]:
            assert self.matches.pop(match["id"]) == match
        for match in result["added"]:
            assert match["id"] not in self.matches
            assert all(nodes == sorted(nodes) for nodes in match["nodes"].values())
            self.matches[match["id"]] = match

    @property
    def answer(self):
        """In the form of `expected`."""
        kind = self.latest["type"] if self.latest else "dropped"
        if kind == "top_k":
            teams = self.matches.values()
            return [(t["score"], t["nodes"], [*map(tuple, t["edges"])]) for t in teams]
        if kind == "changes":
            assert self.latest["last"]
            return self.latest["total"], sorted(map(reference.pairs, self.matches.values()))
        return kind


def expected(graph, query):
    """The answer of a query that is not suspended already."""
    if query is None:
        return "dropped"
    if query.semantics == "team":
        return reference.teams(graph, query)
    matches = reference.matches(graph, query)
    listed = sorted(matches) if query.emit == "matches" else []
    held = len(listed)
    if query.semantics == "strong":
        held = sum(len({node for _, node in match}) for match in matches)
    return "suspended" if held > query.max_matches else (len(matches), listed)
