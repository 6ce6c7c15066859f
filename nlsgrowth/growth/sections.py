"""What an HTML report says of a growth curve, and of a ranking of curves."""

import pandas as pd

from nlsgrowth.curves.catalogue import CURVES
from nlsgrowth.errors import count, listing
from nlsgrowth.fitting.result import Result
from nlsgrowth.present.page import Block, Fold, Picture, Section
from nlsgrowth.present.report import Table

_LEADERS = 5  # curves of a ranking that are shown; the rest are folded
_ERROR_PARAMETERS = {
    "cv": "SD over the mean",
    "cv_young": "SD over the mean, up to age t1",
    "cv_old": "SD over the mean, from age t2",
    "sigma": "scale of the scatter",
    "power": "power of the mean in the SD",
}


def describe_curve(
    curve: str | None, formula: str | None, errors: str
) -> tuple[str, dict[str, str]]:
    """Return the words that name a model, and what each of its parameters means."""
    asides = [] if errors == "normal" else [f"with {errors} errors"]
    subject, meanings = f"The model {formula}", {}
    if curve is not None:
        subject = f"The {'von Bertalanffy' if curve == 'vonb' else curve} curve"
        meanings = _ERROR_PARAMETERS | {n: p.meaning for n, p in CURVES[curve].parameters.items()}
        if curve != "polynomial":
            asides.insert(0, f"size = {CURVES[curve].expression} at age t")
    return (f"{subject}, {', '.join(asides)}," if asides else subject), meanings


def ranking_section(ranking: Result, criterion: str, *, main: bool) -> Section:
    """Return the table of curves. It is `main` if the rest of the report is about the best."""
    every = ranking.tidy()
    table, failed = every[every["reason"] == ""], every[every["reason"] != ""]
    rest: list[Block] = [_ranks(table[_LEADERS:], criterion)] if len(table) > _LEADERS else []
    rest += [f"{name} was not fitted. {reason}" for name, reason in failed["reason"].items()]
    if len(table) > _LEADERS:
        rest = [Fold(f"The other {count(len(every) - _LEADERS, 'curve')}", rest)]
    close = list(table.index[1:][table["delta"].iloc[1:] < 2])
    finding = f"It is the best of the {len(table)} curves ranked below, by {criterion}"
    finding += f", but {listing(close)} cannot be told from it." if close else "."
    return Section(
        "The curves ranked" if main else "Would another curve do?",
        [
            f"By {criterion}, {table.index[0]} fits best. Curves within about 2 of it fit much as"
            " well, and a weight is a curve's share of the support among these.",
            _ranks(table[:_LEADERS], criterion),
            *rest,
            Picture.of(ranking.plot(_LEADERS), "The best curves, over the data."),
        ],
        finding if main else "",
    )


def _ranks(table: pd.DataFrame, criterion: str) -> Table:
    columns = [
        ("Parameters", [f"{k:g}" for k in table["k"]]),
        (criterion, [f"{x:.1f}" for x in table[criterion]]),
        ("Above the best", [f"{x:.1f}" for x in table["delta"]]),
        ("Weight", [f"{x:.2f}" for x in table["weight"]]),
    ]
    if table["notes"].any():
        columns.append(("Notes", [codes.replace("_", " ") for codes in table["notes"]]))
    return Table(list(table.index), columns)
