"""An invented bank's tables, their mapping, and change events as Debezium would write them."""

import json

MAPPING = """
graph = "bank"

[[nodes]]
topic = "{prefix}accounts"
id = "account:{{id}}"
labels = ["Account", "{{kind}}"]

[[edges]]
topic = "{prefix}accounts"
src = "account:{{id}}"
dst = "account:{{parent}}"
type = "UNDER"

[[nodes]]
topic = "{prefix}flags"
id = "account:{{account}}"
labels = ["{{flag}}"]

[[edges]]
topic = "{prefix}payments"
src = "account:{{payer}}"
dst = "account:{{payee}}"
type = "PAID"
ts = "at"
"""


def record(table, op, key=None, before=None, after=None, *, has_schema=False, time=0):
    """A key and a value. Without `op` it is a tombstone."""
    source = {"connector": "postgresql", "db": "bank", "schema": "public", "table": table}
    value = {"before": before, "after": after, "source": source | {"ts_ms": time}, "op": op}
    schema = {"type": "struct", "fields": []}

    def encoded(payload):
        return json.dumps(
            {"schema": schema, "payload": payload} if has_schema else payload
        ).encode()

    return None if key is None else encoded({"id": key}), encoded(value) if op else None


def account(number, kind="Private", parent=None, risk=0):
    return {"id": number, "kind": kind, "parent": parent, "risk": risk}


def payment(number, payer, payee, at=None):
    return {"id": number, "payer": payer, "payee": payee, "at": at}
