"""The tables of `tailbound frontier`. Its page shows the same ones."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any

from tailbound.engine.evaluation._columns import aligned
from tailbound.engine.evaluation._inputs import counted, percent
from tailbound.scenarios.report._terminal import printable

Fields = Mapping[str, Any]
Rows = list[list[str]]

MARKED = {
    "chosen": "Chosen",
    "least_risk": "Least risk",
    "tangency": "Tangency",
    "highest_mean": "Highest mean",
}
UNFINISHED = "The work was interrupted. These are the best portfolios found by then."

_LEAST_SHOWN = 0.0005


def describe_frontiers(summary: Fields) -> str:
    """Each frontier's main portfolios and search, then the comparison."""
    parts = [] if summary["finished"] else [fill(f"UNFINISHED. {UNFINISHED}", 80)]
    parts.append(fill(opening(summary), 80))
    for name, frontier in summary["frontiers"].items():
        title = (
            f"{name}, with fixed {frontier['convention']}: "
            f"{counted(frontier['portfolios'], 'portfolio')}. {effort(frontier)}"
        )
        table = aligned(portfolio_rows(name, summary))
        parts += [f"{fill(title, 80)}\n{table}", aligned(sweep_rows(frontier))]
    if summary["comparison"]:
        parts += [fill(comparison_legend(summary), 80), aligned(comparison_rows(summary))]
    return printable("\n\n".join(filter(None, parts)))


def opening(summary: Fields) -> str:
    return (
        f"{summary['observations']:,} {summary['returns']} returns over {summary['every']} of "
        f"{len(summary['assets'])} {'simulated ' * summary['simulated']}assets in "
        f"{summary['currency']}, from {summary['start']} to {summary['end']}. Means and risks are "
        "per bar, and measured on the returns that the portfolios were chosen from."
    )


def risk_title(name: str, alpha: float) -> str:
    if name == "variance":
        return "Standard deviation"
    kinds = {"garch-var": "GARCH VaR", "historical-var": "historical VaR", "dcc-var": "DCC VaR"}
    return f"{percent(alpha)} {kinds.get(name, 'CVaR')}"


def effort(frontier: Fields) -> str:
    if not (runs := frontier["runs"]):
        return "Solved exactly."
    generations, candidates, failed = (
        sum(run[key] for run in runs) for key in ("generations", "candidates", "failed")
    )
    return (
        f"Searched {candidates:,} candidates in {counted(generations, 'generation')}; "
        f"{failed or 'none'} failed."
    )


def portfolio_rows(name: str, summary: Fields) -> Rows:
    """A column for each marked portfolio, and a row for each asset that one of them holds."""
    frontier = summary["frontiers"][name]
    marked = {title: frontier[key] for key, title in MARKED.items() if frontier[key]}
    columns = marked.values()
    rows = [
        ["", *marked],
        ["Mean", *(f"{one['mean']:z.4%}" for one in columns)],
        [risk_title(name, summary["alpha"]), *(f"{one['risk']:z.4%}" for one in columns)],
    ]
    for asset in summary["assets"]:
        weights = [one["weights"][asset] for one in columns]
        shown = [f"{weight:.1%}" if abs(weight) >= _LEAST_SHOWN else "-" for weight in weights]
        if set(shown) != {"-"}:
            rows.append([f"  {asset}", *shown])
    return rows


def sweep_rows(frontier: Fields) -> Rows:
    """Each setting against the merged frontier, if there were several."""
    runs = frontier["runs"] if len(frontier["runs"]) > 1 else []
    return [
        ["Crossover", "Mutation", "Generations", "Hypervolume", "Epsilon"],
        *(
            [
                f"{run['crossover']:g}",
                f"{run['mutation']:g}",
                f"{run['generations']:,}",
                f"{run['hypervolume']:.2%}",
                _shown(run["epsilon"], ".4f"),
            ]
            for run in runs
        ),
    ]


def comparison_legend(summary: Fields) -> str:
    comparison = summary["comparison"]
    return (
        f"All portfolios under {comparison['risk']} with fixed {comparison['convention']}. Epsilon "
        "is the factor on risks and positive means by which a frontier falls short of another: "
        "1 is as good. Best is all the frontiers merged."
    )


def comparison_rows(summary: Fields) -> Rows:
    own, rows = summary["comparison"]["risk"], summary["comparison"]["rows"]
    columns = {
        "Efficient": ("efficient", "d"),
        **({f"Eps. to {own}": ("epsilon", ".3f")} if own in summary["frontiers"] else {}),
        "Eps. to best": ("epsilon_best", ".3f"),
        "Hypervolume": ("hypervolume", ".3e"),
        "Of best": ("share", ".1%"),
    }
    return [
        ["Date and frontier", *columns],
        *(
            [
                f"{row['date']} {row['frontier']}",
                *(_shown(row[key], style) for key, style in columns.values()),
            ]
            for row in rows
        ),
    ]


def _shown(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)
