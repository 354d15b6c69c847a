"""Folds a statement's results as a subscriber would, and compares rows."""

from tests.statements.reference import comparable


class Rows:
    """Takes results as dicts, and checks on the way that they fit together."""

    def __init__(self):
        self.by_id, self.latest = {}, None

    def take(self, result):
        latest, self.latest = self.latest, result
        assert result["type"] != "suspended", result
        if result["type"] == "top_k":
            before, self.by_id = self.by_id, {row["id"]: row for row in result["matches"]}
            assert len(self.by_id) == len(result["matches"])
            assert {*result["entered"]} == self.by_id.keys() - before
            assert {*result["left"]} == before.keys() - self.by_id
            return
        if result["reset"]:
            self.by_id = {}
        elif not result["part"]:
            assert result["previous"] == latest["version"]
        for row in result["removed"]:
            assert repr(self.by_id.pop(row["id"])) == repr(row)
        for row in result["added"]:
            assert self.by_id.setdefault(row["id"], row) is row
        assert not result["last"] or result["total"] == len(self.by_id)

    @property
    def is_ranked(self):
        return self.latest["type"] == "top_k"

    def values(self):
        return [list(row["values"].values()) for row in self.by_id.values()]


def listed(result):
    return result.matches if result.type == "top_k" else result.added


def values(result):
    return [list(row.values.values()) for row in listed(result)]


def normal(rows, is_ranked=False, is_set=lambda column: False):
    """`is_set` tells by a column's place whether its lists may come in any order."""
    rows = [
        [comparable(_unordered(cell) if is_set(place) else cell) for place, cell in enumerate(row)]
        for row in rows
    ]
    return rows if is_ranked else sorted(rows)


def _unordered(value):
    return sorted(map(_unordered, value), key=comparable) if type(value) is list else value
