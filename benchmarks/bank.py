"""A stream of LDBC FinBench's example data, and questions about it that every engine here takes."""

import gzip
import json
from pathlib import Path

STATEMENTS = {
    "large transfers to blocked accounts": """
        MATCH (a:Account)-[t:TRANSFER]->(b:Account) WHERE b.blocked AND t.amount > 9000000
        RETURN a.name AS sender, b.name AS receiver, t.amount AS amount""",
    "rings in time order": """
        MATCH (a)-[x:TRANSFER]->(b)-[y:TRANSFER]->(c)-[z:TRANSFER]->(a)
        WHERE x.ts < y.ts AND y.ts < z.ts AND z.ts - x.ts < 90 * 86400
        RETURN a.name AS first, b.name AS second, c.name AS third""",
    "fan-in": """
        MATCH (a)-[t:TRANSFER]->(b) WHERE t.amount > 5000000
        WITH b, sum(t.amount) AS total, count(DISTINCT a) AS senders WHERE senders >= 10
        RETURN b.name AS receiver, senders, total""",
    "money passed on within a day": """
        MATCH (a)-[x:TRANSFER]->(m)-[y:WITHDRAW]->(c)
        WHERE x.ts < y.ts AND y.ts - x.ts < 86400
          AND y.amount > 0.9 * x.amount AND y.amount < x.amount
        RETURN a.name AS sender, m.name AS mule, c.name AS card""",
    "the ten biggest senders": """
        MATCH (p:Person)-[:OWNS]->(a)-[t:TRANSFER]->()
        RETURN p.name AS owner, sum(t.amount) AS sent ORDER BY sent DESC, owner LIMIT 10""",
    "a shared device": """
        MATCH (p:Person)-[:OWNS]->(a)<-[:SIGN_IN]-(m:Medium)-[:SIGN_IN]->(b)<-[:OWNS]-(q:Person)
        WHERE m.blocked AND p.name < q.name RETURN DISTINCT p.name AS one, q.name AS other""",
    "loans that are not repaid": """
        MATCH (a:Account)<-[d:DEPOSIT]-(:Loan)
        WHERE d.amount > 30000000 AND NOT EXISTS { MATCH (a)-[:REPAY]->() }
        RETURN DISTINCT a.name AS account""",
}


def messages_in(folder: Path) -> list[list[dict]]:
    return list(
        map(json.loads, gzip.decompress((folder / "events.jsonl.gz").read_bytes()).splitlines())
    )


def renamed(event: dict, copy: int) -> dict:
    """The same event, in a copy of the graph that shares nothing with it."""
    names = {
        key: f"{event[key]}/{copy}" for key in ("id", "src", "dst", "node", "edge") if key in event
    }
    if "name" in event.get("props", ()):
        names["props"] = event["props"] | {"name": names["id"]}
    return event | names


def as_bag(rows: list) -> list[str]:
    """Numbers count to nine digits."""
    return sorted(
        repr([f"{v * (1 + 1e-12):.9g}" if type(v) in (int, float) else v for v in row])
        for row in rows
    )


def rows_of(result) -> list[list]:
    return [
        [*row.values.values()]
        for row in (result.matches if result.type == "top_k" else result.added)
    ]
