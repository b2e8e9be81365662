"""The tables of `tailbound fit`."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from textwrap import fill
from typing import Any

from tailbound.engine.evaluation._columns import aligned, figure
from tailbound.engine.evaluation._inputs import counted, percent
from tailbound.scenarios.report._terminal import printable

Fields = Mapping[str, Any]
Column = dict[str, str]

_COLUMNS_A_TABLE = 4
_TESTS = {
    "jarque_bera": "Jarque-Bera",
    "adf_prices": "ADF, log prices",
    "adf_returns": "ADF, returns",
    "ljung_box": "Ljung-Box",
    "ljung_box_squares": "Ljung-Box, squares",
    "arch_lm": "ARCH LM",
    "garch_against_arch": "LR, GARCH against ARCH(1)",
}
_LEGEND = (
    "Tests show a statistic (p-value). A small p-value means: not normal (Jarque-Bera), no unit "
    "root (ADF), autocorrelated (Ljung-Box), or clustered volatility (squares, ARCH LM, LR)."
)


def describe_fit(report: Fields) -> str:
    """The returns, their season, and the models of the same symbols side by side."""
    gaps = f" Left out: {counted(report['left_out'], 'bar')} across a closure or a hole."
    opening = (
        f"{report['observations']:,} log returns over {report['every']}, from "
        f"{report['start'][:10]} to {report['end'][:10]}.{gaps if report['left_out'] else ''}"
    )
    returns = [(symbol, _returns(series)) for symbol, series in report["returns"].items()]
    profile = [
        (symbol, {time: f"{ratio:.2f}" for time, ratio in ratios.items()})
        for symbol, ratios in report["seasonal_profile"].items()
    ]
    parts = [fill(opening, 80), *_tables("Returns", returns), fill(_LEGEND, 80)]
    if profile:
        parts.append("Volatility by time of day, on the session's clock or else New York's.")
    parts += _tables("Relative volatility, by a bar's start", profile)
    if report["models"]:
        season = f"returns less their {report['seasonality']} season"
        units = "the returns" if report["seasonality"] == "none" else season
        parts.append(fill(f"Models of {units}: estimates (robust standard errors).", 80))
    groups: dict[tuple[str, ...], list[Fields]] = {}
    for model in report["models"]:
        groups.setdefault(tuple(model["symbols"]), []).append(model)
    for symbols, models in groups.items():
        parts += _comparison(symbols, models, report["alpha"])
    return printable("\n\n".join(parts))


def _comparison(symbols: Sequence[str], models: list[Fields], alpha: float) -> list[str]:
    def tables(title: str, cells: Callable[[Fields], Column]) -> list[str]:
        return _tables(title, [(_label(model, models), cells(model)) for model in models])

    parts = tables(symbols[0] if len(symbols) == 1 else "All symbols", _estimates)
    if len(models) > 1 and all(map(_has_a_plain_likelihood, models)):
        best = min(models, key=lambda model: model["bic"])
        parts[-1] += f"\nLowest BIC: {_label(best, models)}."
    for model in models:
        parts[-1] += "".join(f"\n{_label(model, models)}: {note}" for note in model["notes"])
    for symbol in symbols:
        parts += tables(f"{symbol}: checks and forecast", partial(_checks, symbol, alpha))
    return parts


def _has_a_plain_likelihood(model: Fields) -> bool:
    """Harris's adds up the assets' own, so it cannot be set against a joint one."""
    return bool(model["decay"] == 1 and model["model"] != "harris")


def _label(model: Fields, rivals: list[Fields]) -> str:
    differing = [key for key in ("mean", "decay") if len({rival[key] for rival in rivals}) > 1]
    return ", ".join(str(model[key]) for key in ("model", "distribution", *differing))


def _tables(title: str, columns: list[tuple[str, Column]]) -> list[str]:
    """A few columns at a time. A row that only some have stays beside its neighbours."""
    tables = []
    for first in range(0, len(columns), _COLUMNS_A_TABLE):
        names, cells = zip(*columns[first : first + _COLUMNS_A_TABLE], strict=True)
        order: list[str] = []
        for column in cells:
            place = len(order)
            for row in reversed(column):
                if row in order:
                    place = order.index(row)
                else:
                    order.insert(place, row)
        rows = [[row, *(column.get(row, "") for column in cells)] for row in order]
        tables.append(aligned([[title, *names], *rows]))
    return tables


def _shape_and_tests(series: Fields) -> Column:
    cells = {
        "Skewness": figure(series["skewness"], ".3f"),
        "Excess kurtosis": figure(series["excess_kurtosis"], ".3f"),
    }
    for name, title in _TESTS.items():
        if test := series["tests"].get(name):
            shown = f"{figure(test['statistic'], ',.2f')} ({figure(test['p_value'], '.3f')})"
            cells[title] = test.get("reason", shown)
    return cells


def _returns(series: Fields) -> Column:
    titles = {"mean": "Mean", "deviation": "Standard deviation"}
    titles |= {"minimum": "Lowest", "maximum": "Highest"}
    return {title: f"{series[key]:.4%}" for key, title in titles.items()} | _shape_and_tests(series)


def _estimates(model: Fields) -> Column:
    cells = {
        name: f"{figure(one['estimate'], '.4g')} ({figure(one['standard_error'], '.2g')})"
        for name, one in model["parameters"].items()
    }
    return cells | {
        "Persistence": figure(model["persistence"], ".4f"),
        "Log-likelihood": figure(model["loglik"], ",.2f"),
        "AIC": figure(model["aic"], ",.2f"),
        "BIC": figure(model["bic"], ",.2f"),
        "Converged": "yes" if model["converged"] else "NO",
    }


def _checks(symbol: str, alpha: float, model: Fields) -> Column:
    residuals, forecast = model["residuals"][symbol], model["forecast"][symbol]
    return {
        "Residuals: deviation": figure(residuals["deviation"], ".3f"),
        **{f"  {title}": cell for title, cell in _shape_and_tests(residuals).items()},
        "Next bar: mean": figure(forecast["mean"], ".4%"),
        "  Volatility": figure(forecast["volatility"], ".4%"),
        f"  {percent(alpha)} VaR": figure(forecast["var"], ".4%"),
        f"  {percent(alpha)} ES": figure(forecast["es"], ".4%"),
    }
