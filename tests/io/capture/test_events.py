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


PAYMENTS = """
format = "events"
nodes = [
    { topic = "t", id = "payer.id", props = ["payer.country"] },
    { topic = "t", id = "payee.id", props = ["payee.country"] },
]
edges = [{ topic = "t", src = "kafka.key", dst = "payee.id", ts = "time", props = ["amount"] }]
"""


def test_keys_and_amounts_stay_as_sent_and_the_latest_property_counts(captured):
    bank, amount = captured(PAYMENTS), {"value": "1250", "scale": 2}
    bank.send("t", (b"12.50", {"payer": {"id": "a", "country": "SE"}, "payee": {"id": "b"}}))
    event = {"payer": {"id": ""}, "payee": {"id": "a", "country": "NO"}, "amount": amount}
    found = bank.send("t", ("Åsa".encode(), event | {"tme": 5}))
    assert found.nodes.keys() == {"12.50", "Åsa", "a", "b"}
    assert found.nodes["a"][1] == {"country": "NO"}
    assert {"amount": amount} in found.details.values()
    assert "has 'tme', and the mapping names 'time'" in bank.warnings[0]
    with pytest.raises(InputError, match="may be a date"):
        bank.send("t", (b"k", event | {"time": 20240131}))


def test_two_props_with_one_name_are_refused(captured):
    bank = captured(PAYMENTS.replace('["amount"]', '["payer.country", "payee.country"]'))
    with pytest.raises(InputError, match="name them in a table"):
        bank.send("t", (b"k", {"payee": {"id": "b"}}))


@pytest.mark.parametrize("key", [b"1", b"user-1"])
def test_a_flattened_row_with_a_plain_key_has_its_properties(captured, key):
    users = captured('format = "flattened"\nnodes = [{ topic = "t", id = "id" }]')
    found = users.send("t", (key, {"active": 1, "id": 1, "name": "n"}))
    assert found.nodes["1"][1]["name"] == "n"


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("user.id}", "user.idd}"), ("{kind}", "{knd}"), ("total.cents", "total.cnts"), ("", "")],
)
def test_a_near_miss_of_any_field_is_named(captured, right, wrong):
    shop = captured(SHOP.replace(right, wrong, 1))
    order = {"kind": "paid", "user": {"id": 1}, "items": [{"sku": "x"}], "total": {"cents": 5}}
    shop.send("shop.orders", (None, order))
    assert [wrong.strip("{}") in warning for warning in shop.warnings] == [True] * bool(wrong)


@pytest.mark.parametrize("value", ["good", None])
def test_an_events_scale_and_value_are_no_decimal(captured, value):
    shop = captured('format = "events"\n[[edges]]\ntopic = "t"\nsrc = "a"\ndst = "b"')
    event = {"a": 1, "b": 2, "rating": {"scale": 5, "value": value}}
    assert [*shop.send("t", (None, event)).details.values()] == [event]


def test_keys_that_are_the_same_number_but_not_the_same_text_are_two_rows(captured):
    table = captured('format = "flattened"\n[[nodes]]\ntopic = "t"\nid = "kafka.key"')
    assert [*table.send("t", (b"1.1", {"n": 1}), (b"1.10", {"n": 2})).nodes] == ["1.1", "1.10"]
