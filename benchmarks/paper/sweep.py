"""Regret against one quantity, as a Markdown table and as a plot."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

# Colours that stay apart for colour-blind readers, with markers for print.
STYLES = {
    "oe-bcae-paper": ("#d55e00", "o"),
    "bcae": ("#e69f00", "s"),
    "sa-lcb": ("#0072b2", "^"),
    "lcb": ("#009e73", "v"),
    "elmi": ("#777777", "D"),
}


@dataclass(frozen=True)
class Sweep:
    quantity: str
    values: Sequence[float]
    regrets: dict[str, Sequence[float]]

    def table(self) -> str:
        """Shows five evenly spaced columns of a long sweep."""
        step = len(self.values) // 5
        columns = slice(step - 1, None, step)
        header = [self.quantity, *(f"{value:,}" for value in self.values[columns])]
        rows = (
            [f"`{policy}`", *(f"{regret:,.0f}" for regret in regrets[columns])]
            for policy, regrets in self.regrets.items()
        )
        return markdown(header, rows)


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] + ["--:"] * (len(header) - 1), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def plot(sweeps: Sequence[Sweep], path: Path) -> None:
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    for axes, sweep in zip(figure.subplots(1, len(sweeps), sharey=True), sweeps, strict=True):
        for policy, regrets in sweep.regrets.items():
            colour, marker = STYLES[policy]
            every = len(regrets) // 5
            axes.plot(
                sweep.values,
                regrets,
                color=colour,
                marker=marker,
                markersize=4,
                markevery=(every - 1, every),
                label=policy,
            )
        axes.set(xlabel=sweep.quantity, yscale="log")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("regret")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    figure.savefig(path, dpi=90)


def plot_totals(totals: dict[str, float], best: float, path: Path) -> None:
    figure = Figure(figsize=(6.5, 2.6), layout="constrained")
    axes = figure.subplots()
    colours = [STYLES.get(policy, ("#bbbbbb",))[0] for policy in totals]
    bars = axes.barh(list(totals), list(totals.values()), color=colours)
    axes.bar_label(bars, fmt="{:,.0f}", padding=3)
    axes.axvline(best, color="black", linestyle="--", label="best fixed interval")
    axes.set(xlabel="total cost", xlim=(0, 1.15 * max(totals.values())))
    axes.invert_yaxis()
    axes.legend(loc="upper right", frameon=False)
    figure.savefig(path, dpi=90)
