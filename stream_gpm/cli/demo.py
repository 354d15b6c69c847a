"""`stream-gpm demo`: a story about an invented company."""

from typing import NamedTuple

from rich.console import Console
from rich.text import Text

from stream_gpm.cli import output
from stream_gpm.engine.facade import Engine
from stream_gpm.events import AddEdge, AddNode, EditQuery, Event, PutQuery, RemoveLink, RemoveNode
from stream_gpm.results import Team, TopK

STAFF = {
    "Manager": "Ada Ben Cleo Dara",
    "Developer": "Eli Finn Gus Hana Ivo Jo Kai Lena Max",
    "Tester": "Nia Omar Pia Quin",
}
WORKED_TOGETHER = """
    Ada-Eli Ada-Finn Eli-Finn Eli-Nia Finn-Nia Ada-Nia
    Ben-Gus Ben-Hana Gus-Omar Hana-Omar Ben-Omar
    Cleo-Ivo Cleo-Jo Ivo-Jo Ivo-Pia Jo-Pia
    Dara-Kai Dara-Lena Dara-Max Kai-Lena Kai-Max Lena-Max Kai-Quin Lena-Quin Max-Quin
"""
PATTERN = """(manager:Manager*1)--(developers:Developer*2..3),
(developers)--(tester:Tester*1), (tester)--(manager)"""


class Scene(NamedTuple):
    title: str
    story: str
    event: Event


SCENES = [
    Scene(
        "The two best teams",
        "We want a manager, two or three developers and a tester, each of whom has worked with the "
        f"other roles:\n\n{PATTERN}\n\nDensity is collaborations per member. Denser is better.",
        PutQuery("squad", PATTERN, k=2),
    ),
    Scene(
        "A new collaboration",
        "Cleo works with Pia. That was all that her team lacked, and it is closer-knit than Ben's.",
        AddEdge("Cleo", "Pia"),
    ),
    Scene(
        "A departure",
        "Finn leaves the company, and Ada is a developer short.",
        RemoveNode("Finn"),
    ),
    Scene(
        "A looser pattern",
        "We drop the link between tester and manager, so it is fine that Dara never met Quin.",
        EditQuery("squad", [RemoveLink("tester", "manager")]),
    ),
]


def play() -> None:
    engine = Engine()
    people = [AddNode(name, [job]) for job, names in STAFF.items() for name in names.split()]
    pairs = [pair.partition("-") for pair in WORKED_TOGETHER.split()]
    engine.apply([*people, *(AddEdge(first, second) for first, _, second in pairs)])
    size = f"{engine.node_count} people and {engine.edge_count} past collaborations"
    results = [r for scene in SCENES for r in engine.apply(scene.event) if isinstance(r, TopK)]

    screen = output.console()
    screen.width = min(screen.width, 80)
    screen.print(f"Example Works, an invented company, has {size}.")
    before: list[Team] = []
    for number, (scene, result) in enumerate(zip(SCENES, results, strict=True), 1):
        screen.print(f"\n{number}. {scene.title}", style="bold")
        screen.print(scene.story + "\n")
        _show_teams(screen, result, before)
        before = result.matches
    screen.print("\nEach step was one message to one standing query. For your own graph:")
    screen.print("stream-gpm match --help", style="bold")


def _show_teams(screen: Console, result: TopK, before: list[Team]) -> None:
    table = output.empty_table(["#", *result.matches[0].nodes, "density", ""])

    def add(rank: str, team: Team, news: str, style: str) -> None:
        people = map(", ".join, team.nodes.values())
        table.add_row(rank, *people, f"{team.score:.2f}", Text(news), style=style)

    for rank, team in enumerate(result.matches, 1):
        entered = team.id in result.entered
        add(str(rank), team, "+ entered" * entered, "green" * entered)
    for team in before:
        if team.id in result.left:
            add("", team, "- left", "red")
    screen.print(table)
