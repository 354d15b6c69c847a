"""The dashboard in a real browser, against a real server."""

import re
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from tests.server.http.routes import edge
from tests.server.http.stalls import start_long_query

pytestmark = pytest.mark.xdist_group("browser")
MARKUP = "<img src=x onerror=alert(1)>"


def node(name, label):
    return {"op": "add_node", "id": name, "labels": [label]}


def put(name, pattern, **options):
    return {"op": "put_query", "query": name, "pattern": pattern, "radius": 1} | options


@pytest.fixture
def graph(server, request, page):
    """The page shows a query with two teams. Gives a function that posts to its graph."""
    name = request.node.name
    nodes = [node("ann", "PM"), node("bob", "SD"), node("cy", "SD"), node("dee", "QA")]
    edges = [edge("ann", "bob"), edge("ann", "cy"), edge("dee", "cy")]
    server.post([*nodes, *edges, put("squad", "(pm:PM)--(dev:SD*1)")], name)
    page.goto(f"{server.url}/#{urlencode({'graph': name})}")
    expect(members(page)).to_have_text(["pm anndev bob", "pm anndev cy"])
    return lambda message, **options: server.post(message, name, **options)


def members(page, mark=":not(.left)"):
    return page.locator(f"#teams > {mark} .members")


def test_editing_the_pattern_changes_the_teams(page, graph):
    expect(page.get_by_role("img", name="A pattern of 2 roles and 1 link")).to_be_visible()
    page.get_by_label("Pattern or statement").fill("(pm:PM)--(dev:SD)--(qa:QA)")
    page.get_by_role("button", name="Apply").click()
    expect(members(page, ".entered")).to_have_text(["pm anndev cyqa dee"])
    expect(members(page, ".left")).to_have_count(2)
    expect(page.get_by_role("img", name="A pattern of 3 roles and 2 links")).to_be_visible()
    expect(page.locator("#teams > li")).to_have_count(1)  # the marks pass

    graph({"op": "remove_node", "id": "dee"})
    expect(page.get_by_text("Nothing matches now")).to_be_visible()


def test_an_error_shows_in_place_and_what_was_typed_stays(page, graph):
    pattern = page.get_by_label("Pattern or statement")
    pattern.fill("(pm:PM)--\n(dev:SD]")
    pattern.press("Control+Enter")
    expect(page.locator("#editor-error")).to_contain_text("line 2, column 8")
    assert pattern.evaluate("e => e.value.slice(e.selectionStart, e.selectionEnd)") == "]"
    expect(page.locator("#rejections li").first).to_contain_text("(dev:SD]")

    graph(put("squad", "(qa:QA)--(dev:SD)"))
    expect(members(page)).to_have_text(["qa deedev cy"])
    expect(pattern).to_have_value("(pm:PM)--\n(dev:SD]")
    page.get_by_role("button", name="Revert").click()
    expect(pattern).to_have_value("(qa:QA)--(dev:SD)")


@pytest.mark.long
def test_a_query_changes_its_kind_and_its_matches_come_and_go(page, graph):
    rows = page.locator("#matches tbody tr")
    page.get_by_label("Pattern or statement").fill("(pm:PM)--(dev:SD)")
    page.locator("#semantics").select_option("isomorphism")
    page.get_by_role("button", name="Apply").click()
    expect(rows).to_have_text(["anncy", "annbob"])
    graph([node(MARKUP, "SD"), edge("ann", MARKUP), {"op": "remove_node", "id": "bob"}])
    expect(rows).to_have_text(["annbobleft", f"ann{MARKUP}entered", "anncy"])
    graph(put("squad", "(qa:QA)--(dev:SD)", semantics="dual"))
    expect(page.locator("#matches tbody tr:not(.left)")).to_have_text(
        [re.compile("^qadee"), re.compile("^devcy")]
    )
    graph(put("squad", "(a)--(b)", semantics="strong", max_matches=1))
    expect(page.get_by_text("This query is suspended")).to_be_visible()
    page.get_by_text("More options").click()
    expect(page.get_by_label("max_matches")).to_have_value("1")
    page.get_by_label("max_matches").fill("100")
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("#answer-heading")).to_contain_text("4 matches")


@pytest.mark.long
def test_no_other_query_takes_the_place_of_a_missing_one(page, graph, server):
    pattern = page.get_by_label("Pattern or statement")
    pattern.fill("(half)--(typed")
    graph([put("other", "(a)"), {"op": "drop_query", "query": "squad"}])
    expect(page.get_by_text("No query has this name now")).to_be_visible()
    expect(pattern).to_have_value("(half)--(typed")
    page.goto(f"{server.url}/#graph=absent&query=fresh")
    expect(page.get_by_label("Name", exact=True)).to_have_value("fresh")
    pattern.fill("(a)")
    pattern.press("Control+Enter")
    expect(page.locator("#queries a")).to_have_text(["fresh"])
    assert server.json("GET", "/graphs/absent")["queries"] == 1


def test_users_text_stays_text(page, server):
    dialogs = []
    page.on("dialog", lambda dialog: dialogs.append(dialog.dismiss()))
    pattern = f"(`{MARKUP}`:`{MARKUP}`)-[:`{MARKUP}`]->(b)"
    events = [node(MARKUP, MARKUP), edge(MARKUP, "bob") | {"type": MARKUP}, put(MARKUP, pattern)]
    server.post(events, MARKUP)
    server.post({"op": MARKUP}, MARKUP, status=400)
    page.goto(f"{server.url}/#{urlencode({'graph': MARKUP})}")
    expect(members(page)).to_have_text([f"{MARKUP} {MARKUP}b bob"])
    for place in ("#graph", "#queries", "#query-name", "#picture", "#rejections"):
        expect(page.locator(place)).to_contain_text(MARKUP)
    assert page.locator("img[src=x]").count() == 0
    assert dialogs == []


@pytest.mark.long
def test_a_query_is_made_and_dropped_by_keyboard(page, graph):
    def tab_to(target):
        for _ in range(20):
            page.keyboard.press("Tab")
            if target.evaluate("e => e === document.activeElement"):
                return page.keyboard.press("Enter")
        pytest.fail(f"Tab does not reach {target}")

    tab_to(page.get_by_role("button", name="New query"))
    expect(page.get_by_label("Name", exact=True)).to_be_focused()
    page.keyboard.type("checks")
    page.keyboard.press("Tab")
    page.keyboard.type("(qa:QA)--(dev:SD)")
    tab_to(page.get_by_role("button", name="Keep watching"))
    expect(members(page)).to_have_text(["qa deedev cy"])
    page.once("dialog", lambda dialog: dialog.accept())
    tab_to(page.get_by_role("button", name="Drop"))
    expect(page.locator("#queries a")).to_have_text(["squad"])


@pytest.mark.long
def test_a_narrow_window_needs_no_scrolling_sideways_and_the_theme_can_change(page, graph):
    graph([node("x" * 200, "SD"), edge("ann", "x" * 200), put("q" * 200, "(a)")])
    page.set_viewport_size({"width": 360, "height": 700})
    expect(page.locator("#queries a")).to_have_count(2)
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    page.emulate_media(color_scheme="dark")
    expect(page.locator("body")).to_have_css("background-color", "rgb(18, 21, 26)")
    page.get_by_role("button", name="Light theme").click()
    expect(page.locator("body")).to_have_css("background-color", "rgb(244, 245, 247)")


@pytest.mark.long
def test_locked_empty_disconnected_and_live_again(page, serve):
    tokens = "--token", "writer", "--read-token", "reader"
    server = serve(*tokens).wait_until_ready()
    page.goto(server.url)
    for token, shown in (("guess", "That token is wrong"), ("reader", "No graph yet")):
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")
        expect(page.get_by_text(shown)).to_be_visible()

    writer = {"Authorization": "Bearer writer"}
    server.post([edge("ann", "bob"), put("pairs", "(a*1)-->(b*1)")], headers=writer)
    expect(members(page)).to_have_text(["a annb bob"])
    expect(page.locator(".writes:visible")).to_have_count(0)
    page.get_by_role("button", name="Run once").click()
    expect(page.locator("#answer-heading")).to_contain_text("1 team run once")
    page.get_by_role("button", name="Revert").click()

    server.kill()
    expect(page.get_by_text("The server does not answer")).to_be_visible()
    server = serve(*tokens, "--demo", port=server.port).wait_until_ready()
    server.post(edge("cy", "dee"), headers=writer)
    expect(members(page)).to_have_text(["a annb bob", "a cyb dee"])
    expect(page.locator("#connection")).to_have_text("Live")
    expect(page.locator("#gauges dd")).to_have_text([re.compile(r"^\d")] * 3)


@pytest.mark.long
def test_an_empty_answer_says_why_and_one_click_relaxes_it(page, graph):
    subclasses = [{"op": "add_subclass", "label": own, "parent": "<b>"} for own in ("QA", "SD")]
    graph([*subclasses, node("dee", "QA"), put("squad", "(pm:PM*1)--(dev:QA*2)", k=7)])
    expect(page.locator("#help-reason")).to_have_text("No edge serves the link (dev)--(pm).")
    page.get_by_role("button", name="QA → <b>: 1 match").click()
    expect(members(page)).to_have_text(["pm anndev bob, cy"])
    expect(page.locator("#help")).to_be_hidden()
    expect(page.get_by_label("Best (k)")).to_have_value("7")


@pytest.mark.long
def test_inexact_queries_show_their_scores_and_keep_their_weights(page, graph, server, request):
    options = {"semantics": "probable", "similarity": 0.5, "weights": {"QA": 0.1}}
    graph([edge("ann", "bob") | {"p": 0.25}, put("squad", "(pm:PM:QA)--(dev:SD)", **options)])
    expect(page.locator("#teams")).to_contain_text("probability 0.250")
    expect(page.get_by_label("Label similarity")).to_have_value("0.5")
    page.get_by_label("Best (k)").fill("1")
    page.get_by_role("button", name="Apply").click()
    expect(members(page)).to_have_text(["pm anndev cy"])
    (status,) = server.json("GET", f"/graphs/{request.node.name}/queries")
    assert status["weights"] == {"QA": 0.1}
    molecule = {"op": "add_graph", "id": "water", "nodes": {"0": "O"}}
    graph([molecule, put("squad", "(a:O)--(b:H)", semantics="similar", tau=2)])
    expect(page.locator("#matches tbody td")).to_contain_text(["water", "2"])


@pytest.mark.long
def test_a_query_at_long_work_is_named_and_can_be_dropped(page, serve):
    server = serve().wait_until_ready()
    putting, _ = start_long_query(server, 200)
    page.goto(f"{server.url}/#graph=slow&query=long")
    expect(page.locator("#running")).to_contain_text("“long” has been at work on version 2 for")
    expect(page.locator("#connection")).to_have_text("Busy")
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Stop and drop it").click()
    expect(page.locator("#running")).to_be_hidden()
    expect(page.locator("#queries a")).to_have_text(["pairs"])
    putting.join()


@pytest.mark.long
def test_a_graphs_warning_is_shown(page, graph):
    def add_warning(route):  # only a worker has one
        route.fulfill(json=[each | {"warning": MARKUP} for each in route.fetch().json()])

    page.route("**/graphs", add_warning)
    expect(page.locator("#graph-warning")).to_contain_text(MARKUP)
    page.unroute_all(behavior="wait")
    expect(page.locator("#graph-warning")).to_be_hidden()


def test_a_roster_with_options_shows_its_members_names(page, graph):
    graph({"op": "set_props", "node": "cy", "props": {"name": MARKUP}})
    page.locator("#semantics").select_option("roster")
    page.get_by_text("More options").click()
    page.get_by_role("textbox", name="Exclude").fill("bob, dee")
    page.get_by_role("textbox", name="Show").fill("name")
    page.get_by_role("button", name="Apply").click()
    expect(members(page)).to_have_text([f"pm anndev {MARKUP}"])
    expect(page.get_by_role("heading", name="1 roster")).to_be_visible()


def test_a_parameters_numbers_stay_as_they_are_written(page, graph, server, request):
    statement = "RETURN 7 / $x AS half, toString($y[1]) AS large"
    graph(
        {"op": "put_query", "query": "squad", "pattern": statement, "params": {"x": 2.0, "y": []}}
    )
    page.get_by_label("$y").fill("[1, 9007199254740993]")
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("#matches")).to_contain_text("9007199254740993")
    (row,) = server.json("GET", f"/graphs/{request.node.name}/queries/squad")["added"]
    assert row["values"]["half"] == 3.5
