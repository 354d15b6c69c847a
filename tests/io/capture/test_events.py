"""Business events, and rows that come without an envelope."""

import pytest

from stream_gpm import InputError

SHOP = """
format = "events"

[[nodes]]
topic = "shop.*"
id = "user:{user.id}"
labels = ["User"]
props = ["user.country"]

[[edges]]
topic = "shop.orders"
when = { kind = ["paid", "refunded"] }
src = "user:{user.id}"
dst = "item:{items.0.sku}"
type = "{kind}"
ts = "kafka.timestamp"
props = { cents = "total.cents" }
"""


def test_each_event_is_an_edge_and_adds_to_what_is_known_of_its_nodes(captured):
    shop = captured(SHOP)
    order = {"kind": "paid", "user": {"id": 1}, "items": [{"sku": "x"}], "total": {"cents": 5}}
    shop.send("shop.logins", (b"1", {"user": {"id": 1, "country": "SE"}}))
    shop.restart()
    orders = order, order, order | {"kind": "viewed"}, None
    found = shop.send("shop.orders", *((b"1", each) for each in orders))
    assert found.nodes["user:1"] == ({"User"}, {"country": "SE"})
    assert found.edges == {("user:1", "item:x", "paid"): (1, 9)}
    assert {edge[3]: props for edge, props in found.details.items()} == {
        f"shop.orders:0:{offset}:9000:0": {"cents": 5} for offset in (2, 3)
    }
    assert "shop.orders" not in str(shop.shard.claims._edges)


@pytest.mark.parametrize(
    ("topic", "event", "cause"),
    [
        ("shop.logins", {"usr": {"id": 1}}, "did you mean 'usr'"),
        ("shop.logins", {"user": {"ID": 1}}, "a field of each id is missing"),
        ("shop.logins", [1], "not an object"),
        ("shop.orders", {"kind": "paid", "users": {"id": 1}}, "did you mean 'users'"),
    ],
)
def test_an_event_that_gives_nothing_is_rejected(captured, topic, event, cause):
    with pytest.raises(InputError, match=cause):
        captured(SHOP).send(topic, (None, event))


def test_flattened_rows(captured):
    table = captured('[[nodes]]\ntopic = "t"\nid = "id"\nformat = "flattened"')
    rows = [({"id": n}, {"id": n, "x": n, "__deleted": "false"}) for n in (1, 2, 3)]
    found = table.send("t", *rows, ({"id": 1}, None), ({"id": 2}, {"id": 2, "__deleted": "true"}))
    assert found.nodes == {"3": (set(), {"id": 3, "x": 3})}
