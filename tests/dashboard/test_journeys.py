"""From an empty server to an answer, without a terminal."""

import csv
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.dashboard.test_dashboard import MARKUP, members

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.long]
EXAMPLES = Path(__file__).parents[2] / "examples"
_DROP = """files => {
    const dataTransfer = new DataTransfer();
    for (const [name, text] of files) dataTransfer.items.add(new File([text], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@pytest.fixture
def empty(page, serve):
    server = serve().wait_until_ready()
    page.goto(server.url)
    expect(page.get_by_text("No graph yet")).to_be_visible()
    return server


def drop(page, *files):
    """Each is an example's path, or a name and a text."""
    own = [(Path(f).name, (EXAMPLES / f).read_text()) if isinstance(f, str) else f for f in files]
    page.evaluate(_DROP, list(map(list, own)))


def click(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def downloaded(page):
    with page.expect_download() as download:
        click(page, "Download CSV")
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def test_staffing(page, empty):
    drop(page, "staffing/worked_with.csv", "staffing/people.csv")
    expect(page.get_by_text("12 nodes (Dev, QA, PM)")).to_be_visible()
    expect(page.get_by_label("Read label as")).to_have_value("label")
    click(page, "Load")
    expect(page.locator("#labels li")).to_have_text(["Dev7", "QA3", "PM2"])
    page.get_by_label("Name", exact=True).fill("crew")
    page.get_by_label("Pattern or statement").fill("(pm:PM)--(dev:Dev*2), (dev)--(qa:QA)")
    page.get_by_label("Best (k)").fill("2")
    click(page, "Keep watching")
    expect(members(page).first).to_contain_text("pm Ann")

    page.locator("#teams").get_by_role("button", name="Ann").first.click()
    expect(page.locator("#inspector")).to_contain_text("→ Cy")
    click(page, "Exclude")
    expect(members(page).first).to_contain_text("pm Bea")
    assert "Bea" in downloaded(page)[1]
    click(page, "Without Ann ×")
    page.get_by_label("No one in two teams").check()
    expect(members(page)).to_contain_text(["pm Ann", "pm Bea"])

    page.once("dialog", lambda dialog: dialog.accept("other"))
    click(page, "Remove this graph")
    expect(page.get_by_text("nothing was removed")).to_be_visible()
    page.once("dialog", lambda dialog: dialog.accept("default"))
    click(page, "Remove this graph")
    expect(page.get_by_text("No graph yet")).to_be_visible()
    assert empty.json("GET", "/graphs") == []


def test_payments(page, empty):
    page.on("dialog", lambda dialog: dialog.accept())
    drop(page, "payments/payments.csv")
    click(page, "Load")
    expect(page.locator("#types li")).to_have_text(["PAID4"])
    page.get_by_label("Name", exact=True).fill("rings")
    text = page.get_by_label("Pattern or statement")
    text.press_sequentially("MATCH p = (a)-[t:p")
    expect(page.locator("#completions li")).to_have_text(["PAID 4"])
    text.press("Enter")
    text.press_sequentially("]->()-[*2]->(a) WHERE t.am")
    text.press("Tab")
    text.press_sequentially(" > $least RETURN p AS")
    expect(page.locator("#highlighted mark")).to_be_visible()
    text.press_sequentially(" ring")
    page.get_by_label("$least").fill("9800")
    click(page, "Keep watching")
    expect(page.locator("#answer-heading")).to_contain_text("0 rows")
    page.get_by_label("Keep edges for").fill("1")
    click(page, "Set window")

    drop(page, "payments/later_payments.csv")
    click(page, "Load")
    ring = "ann PAID→ bob PAID→ cy PAID→ ann"
    expect(page.locator("#matches .entered")).to_contain_text(ring)
    page.locator("#matches .edge").first.click()
    expect(page.locator("#inspector")).to_contain_text("amount9900")
    page.keyboard.press("Escape")
    expect(page.locator("#clock")).to_contain_text("09:50:00 UTC. Edges expire after 1 hour")
    click(page, "Advance one window")
    expect(page.locator("#remark")).to_contain_text("The last match left at")
    expect(page.locator("#timeline .mark")).to_have_text(["left", "entered"])
    expect(page.locator("#timeline .entered")).to_contain_text(ring)


@pytest.mark.parametrize(
    ("example", "place", "text"),
    [
        ("Staffing", "#teams", "Ann"),
        ("Payments", "#timeline", "left"),
        ("Access", "#matches", "→"),
    ],
)
def test_an_example_is_one_click(page, server, example, place, text):
    page.goto(f"{server.url}/#graph=none")
    page.get_by_role("button", name=example).click()
    expect(page.locator(place)).to_contain_text(text)


def test_a_files_text_stays_text_and_a_large_file_is_refused(page, empty, tmp_path):
    dialogs = []
    page.on("dialog", lambda dialog: dialogs.append(dialog.dismiss()))
    with (large := tmp_path / "large.csv").open("wb") as file:
        file.truncate(65 * 2**20)
    page.locator("#files").set_input_files(large)
    expect(page.locator("#previews")).to_contain_text("larger than 64 MB")
    expect(page.get_by_role("button", name="Load", exact=True)).to_be_disabled()
    click(page, "Discard")

    rows = [f"id,label,name,{MARKUP},n", f"a,{MARKUP},{MARKUP},=1+1,9007199254740993"]
    rows += (f"n{n},Other,x,y,{n}" for n in range(30))
    drop(page, (f"{MARKUP}.csv", "\n".join(rows)))
    expect(page.locator("#previews th").nth(3)).to_have_text(MARKUP)
    click(page, "Load")
    page.locator("#node_properties").get_by_role("button", name=MARKUP).click()
    expect(page.locator("#answer-heading")).to_contain_text("31 rows run once")
    click(page, "Next")
    expect(page.locator("#matches tbody tr")).to_have_count(6)
    assert any("'=1+1" in row for row in downloaded(page))
    page.locator("#labels").get_by_role("button", name=MARKUP).click()
    expect(page.locator("#matches tbody tr")).to_have_text([MARKUP])
    page.locator("#matches").get_by_role("button", name=MARKUP).click()
    expect(page.locator("#inspector dd")).to_have_text(["a", *[re.compile(".")] * 3])
    expect(page.locator("#inspector")).to_contain_text("9007199254740993")
    assert (page.locator("img[src=x]").count(), dialogs) == (0, [])


def test_a_sum_that_changes_is_marked_and_a_slow_run_can_be_cancelled(page, server):
    def pay(name, amount):
        edge = {"op": "add_edge", "src": "a", "dst": "b", "id": name, "props": {"n": amount}}
        server.post(edge, "sums")

    pay("1", 5)
    text = "MATCH (a)-[t]->() RETURN a, sum(t.n) AS n"
    server.post({"op": "put_query", "query": "q", "pattern": text}, "sums")
    page.goto(f"{server.url}/#graph=sums")
    expect(page.locator("#matches tbody tr")).to_have_text(["a5"])
    pay("2", 2)
    expect(page.locator("#matches tbody tr")).to_have_text(["a7changed"])

    pairs = ((a, b) for a in range(14) for b in range(14))
    server.post([{"op": "add_edge", "src": f"{a}", "dst": f"{b}"} for a, b in pairs], "sums")
    slow = "MATCH (a)-[t*9]->(b) WHERE size(t) + size(id(a)) = size(id(b)) RETURN count(*)"
    page.get_by_label("Pattern or statement").fill(slow)
    page.get_by_text("More options").click()
    page.get_by_label("max_steps").fill(str(10**11))
    page.get_by_label("max_matches").fill(str(10**7))
    click(page, "Run once")
    expect(page.locator("#editor-note")).to_contain_text("Running for")
    click(page, "Cancel")
    expect(page.locator("#editor-note")).to_have_text("Cancelled")


def test_what_was_typed_or_chosen_is_not_lost(page, server):
    page.goto(f"{server.url}/#graph=none")
    page.get_by_role("button", name="Staffing").click()
    text = page.get_by_label("Pattern or statement")
    expect(members(page).first).to_contain_text("Ann")
    text.fill(typed := "(pm:PM)--(dev:Dev)")
    page.locator("#teams").get_by_role("button", name="Ann").first.click()
    click(page, "Exclude")
    expect(page.locator("#choices")).to_contain_text("Without Ann")
    page.locator("#labels").get_by_role("button", name="QA").click()
    expect(page.locator("#answer-heading")).to_contain_text("3 rows run once")
    page.get_by_role("link", name="crew").click()
    expect(text).to_have_value(typed)
    click(page, "Apply")
    expect(members(page).first).to_have_text(re.compile(r"^pm Beadev \w+$"))
