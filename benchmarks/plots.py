"""Draws curves into the folder given as `--plots`."""

from pathlib import Path

folder: Path | None = None


def draw(name: str, lines: dict[str, dict[float, float]], across: str, up: str) -> None:
    if not folder:
        return
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter

    figure = Figure((6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    for label, points in lines.items():
        axes.plot(list(points), list(points.values()), marker="o", label=label)
    is_wide = max(xs := [x for points in lines.values() for x in points]) > 20 * min(xs)
    axes.set(xlabel=across, ylabel=up, xscale="log" if is_wide else "linear", ylim=(0, None))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axes.grid(alpha=0.3)
    axes.legend()
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=110, metadata={"Software": None})
