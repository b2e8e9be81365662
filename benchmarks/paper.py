"""The tables of docs/paper.md: the batch `paper` on three periods, and counts of its conclusions.

    python benchmarks/paper.py [FOLDER]

The six batches are saved in FOLDER, by default batches/paper-periods, and are not run twice.
TAILBOUND_SHARED names the folder of real files.
"""

import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from tailbound.data_adapters import TailboundWarning
from tailbound.scenarios import Batch, BatchResult

IN_2003 = ["minute-2002-2004/*.zip"], {"data.side": "ask", "execution.spread_pips": 4}
IN_2017 = (
    [f"minute-2017/*{pair}*" for pair in ("EURUSD", "GBPUSD", "USDJPY")],
    {"clock.history_days": 200, "execution.spread_pips": 1},
)
PERIODS: dict[str, tuple[list[str], dict[str, Any], str, str]] = {
    "November 2003": (*IN_2003, "2003-11-17", "2003-12-31"),
    "June 2003": (*IN_2003, "2003-06-18", "2003-07-31"),
    "2017": (*IN_2017, "2017-11-15", "2017-12-28"),
}
GARCHES = ("GARCH", "CCC", "DCC", "BEKK")
GROSS, NET = "gross_return", "total_return"


def run(period: str, every: str, folder: Path) -> BatchResult:
    patterns, settings, start, end = PERIODS[period]
    data = [str(Path(os.environ["TAILBOUND_SHARED"], "market", one)) for one in patterns]
    changes = settings | {"clock.start": start, "clock.end": end, "clock.every": every}
    return Batch("paper", data=data, changes=changes).run(out=folder / f"{start}-{every}")


def both_means(*models: str) -> list[str]:
    return [f"{mean}-{model}" for model in models for mean in ("Emp", "AR")]


def lead(cells: pl.DataFrame, these: Sequence[str], those: Sequence[str], key: str = GROSS) -> Any:
    """Model by model, at each level and distribution."""
    ours, theirs = (
        np.concatenate([cells.filter(model=name)[key] for name in names])
        for names in (these, those)
    )
    return ours - theirs


def count(flags: Any) -> str:
    return f"{flags.sum()} of {len(flags)}"


def conclusions(batch: BatchResult, longer: BatchResult) -> dict[str, str]:
    cells, sample = batch.results, batch.comparison["samples"][0]
    alphas, benchmarks = cells["strategy.alpha"], {one["name"]: one for one in sample["benchmarks"]}
    normal, student = (
        cells.filter(pl.col("strategy.distribution") == name) for name in ("normal", "student")
    )
    by_normal, at_one = normal[GROSS] > student[GROSS], normal["strategy.alpha"] == 0.01
    garches = both_means(*GARCHES[1:]), both_means("GARCH") * 3
    means = [f"Emp-{one}" for one in GARCHES], [f"AR-{one}" for one in GARCHES]
    constant = ["Emp-Emp", *["Emp-COV"] * 3], means[0]
    dcc = lead(cells, both_means("DCC"), both_means("CCC"))  # they can tie, but for rounding
    bekk = lead(cells, both_means("BEKK"), both_means("DCC"))
    above_equal = cells[GROSS] > benchmarks["equal-weight"][GROSS]
    p_values = {one["benchmark"]: one["p_value"] for one in sample["superior_ability"]}
    kept = [sum(f["included"] for f in one["forecasts"]) for one in sample["confidence_sets"]]
    too_many = (cells["kupiec_p"] < 0.05) & (cells["failure_rate"] > alphas)
    return {
        "Multivariate earns more": count(lead(cells, *garches) > 0),
        "  has a higher PR": count(lead(cells, *garches, "performance_ratio") > 0),
        "DCC earns more than CCC": f"{count(dcc > 1e-9)}; {dcc.mean():.2%}",
        "BEKK earns more than CCC": count(lead(cells, both_means("BEKK"), both_means("CCC")) > 0),
        "BEKK's largest gap to DCC": f"{np.abs(bekk).max():.1%}",
        "The normal earns more at 1%": count(by_normal.filter(at_one)),
        "Student-t does at 5% and 10%": count(~by_normal.filter(~at_one)),
        "The sample mean earns more": count(lead(cells, *means) > 0),
        "  net": f"{count((net := lead(cells, *means, NET)) > 0)}; {net.mean():.1%}",
        "Sample variances earn more": count(lead(cells, *constant) > 0),
        "  fail more": count(lead(cells, *constant, "failure_rate") > 0),
        "Failure rate below alpha": count(cells["failure_rate"] < alphas),
        "Dq is 0.05 or more": count(cells["dq_f_p"] >= 0.05),
        "Beat equal weights at 1%": count(above_equal.filter(alphas == 0.01)),
        "  at 10%": count(above_equal.filter(alphas == 0.1)),
        "Four-hour bars earn more, net": count(longer.results[NET] > cells[NET]),
        "  gross": count(longer.results[GROSS] > cells[GROSS]),
        "The median cell's return": f"{np.median(cells[GROSS]):.1%}",
        "Earn more than cash, net": count(cells[NET] > benchmarks["cash"][NET]),
        "SPA p: cash; equal weights": f"{p_values['cash']:.2f}; {p_values['equal-weight']:.2f}",
        "The highest deflated Sharpe": f"{cells['deflated_sharpe_ratio'].to_numpy().max():.2f}",
        "In the confidence sets": ", ".join(map(str, kept)),
        "Too many violations": count(too_many),
        "Cash": f"{benchmarks['cash'][NET]:.3f}",
        "Equal weights: gross; net": "; ".join(
            f"{benchmarks['equal-weight'][key]:.3f}" for key in (GROSS, NET)
        ),
    }


def print_student_at_five(cells: pl.DataFrame) -> None:
    print(f"{'':10}{'R gross':>8}{'R net':>8}{'PR':>8}{'FR':>8}{'Dq':>8}")
    chosen = cells.filter(pl.col("strategy.distribution") == "student", alpha=0.05)
    for row in chosen.iter_rows(named=True):
        first, second = ("*" if row[test] < 0.05 else " " for test in ("kupiec_p", "dq_f_p"))
        print(
            f"{row['model']:10}{row[GROSS]:8.3f}{row[NET]:8.3f}{row['performance_ratio']:8.3f}"
            f"{row['failure_rate']:8.3f}{first}{row['dq_f_p']:7.2f}{second}"
        )


def main() -> None:
    warnings.simplefilter("ignore", TailboundWarning)
    folder, counts = Path(sys.argv[1] if sys.argv[1:] else "batches/paper-periods"), []
    for period in PERIODS:
        batch = run(period, "30m", folder)
        counts.append(conclusions(batch, run(period, "4h", folder)))
        print(f"\n{period}, Student-t at 5%")
        print_student_at_five(batch.results)
    print(f"\n{'':30}", *(f"{period:>17}" for period in PERIODS))
    for label in counts[0]:
        print(f"{label:30}", *(f"{one[label]:>17}" for one in counts))


if __name__ == "__main__":
    main()
