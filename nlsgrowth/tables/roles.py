"""Columns found by the names that they usually have."""

import re
import unicodedata
from collections.abc import Iterable

from nlsgrowth.errors import DataError, listing

_UNITS = {"mm", "cm", "m", "in", "inch", "inches", "g", "kg", "y", "yr", "yrs", "year", "years"}
_TIMES = {"d": "days", "day": "days", "wk": "weeks", "week": "weeks"}
_TIMES |= {"mo": "months", "month": "months"}
_KIND = "mean|obs|total|fork|standard|std|body|shell|carapace|fish"
_LENGTH = rf"({_KIND})?(length|len|lgth|lngt|size)|[tfs]l|l"
_RELEASE = r"(1|rel|release|released|tag|tagged|tagging|mark|initial)"
_RECAPTURE = r"(2|rec|recap|recapture|recaptured|recovery|final)"


def _paired(thing: str, when: str) -> str:
    return rf"({thing})(at|of)?{when}|{when}({thing})"


#: Each role's names, without case, punctuation or units.
_ROLES = {
    "age": r"(final|otolith|fish|est|estimated|mean|frac|fractional|decimal)?ages?(class|group)?",
    "length": _LENGTH,
    "weight": r"(mean|total|body|round)?(weight|wt|wgt|mass|w)",
    "count": r"counts?|freq|frequency|n|(n|no|num|number)(of)?fish|(ca|hl)?noatlngt|numberatlength",
    "species": r"(species|spec|spp?|taxon)(name|code|id)?|(scientific|latin|common)name",
    "fish": r"(fish|individual|indiv|ind|specimen|animal|otolith|tag)(id|no|number|code)?|id",
    "l1": _paired(_LENGTH, _RELEASE),
    "l2": _paired(_LENGTH, _RECAPTURE),
    "increment": r"(length|growth)?increment|inc|dl|deltal|growth",
    "t1": _paired("date|time|t", _RELEASE) + "|released|tagged",
    "t2": _paired("date|time|t", _RECAPTURE) + "|recaptured|recovered",
    "liberty": r"(time)?(at)?(liberty|large)|dt|deltat|tal|dal|out|free|",  # or only a unit
}


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", spaced.casefold())


def time_unit(name: str) -> str | None:
    """Return the unit of time that a column's name states, as "days" in "Days at liberty"."""
    if _words(name) == ["dal"]:
        return "days"
    stems = (word.removesuffix("s") for word in _words(name))
    units = _TIMES | dict.fromkeys(("y", "yr", "year"), "years")
    return next((units[stem] for stem in stems if stem in units), None)


def matching(role: str, names: Iterable[str]) -> list[str]:
    """Return the names that suggest a role: "Age (yr)", "TL" or "fork_length", for example."""
    found = []
    for name in names:
        words = _words(name)
        core = "".join(w for w in words if w not in _UNITS and w.removesuffix("s") not in _TIMES)
        meaningful = core or time_unit(name) in ("days", "weeks", "months")
        if meaningful and re.fullmatch(_ROLES[role], core):
            found.append(name)
    return found


def find_column(role: str, names: Iterable[str], option: str) -> str | None:
    """Return the column for a role, if there is one. `option` is how to choose among several."""
    found = matching(role, names)
    if len(found) > 1:
        those = listing(map(repr, found))
        raise DataError(f"More than one column could be the {role}: {those}. Choose with {option}.")
    return found[0] if found else None
