"""Columns found by the names that they usually have."""

import re
import unicodedata
from collections.abc import Iterable

from nlsgrowth.errors import DataError, listing
from nlsgrowth.tables.names import JOINING, MILLIMETRES_IN, OTHER, PLAIN, TIME_WORDS, WEIGHT_UNITS

_AMOUNTS = {word: unit for unit, (words, _) in TIME_WORDS.items() for word in words.split()}
_CALENDAR = {word: unit for unit, (_, words) in TIME_WORDS.items() for word in words.split()}
_TIMES = _AMOUNTS | _CALENDAR
_UNITS = {*MILLIMETRES_IN, *WEIGHT_UNITS, *_TIMES}


def words_of(name: str) -> list[str]:
    """Return the words of a name in small letters, without accents, and with units apart."""
    letters = unicodedata.normalize("NFKD", str(name))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", plain).casefold()
    spaced = re.sub(r"\b[dl]['\u2019](?=\w)", "", spaced)  # as in "classe d'âge"
    spaced = re.sub(r"(m(?=ill?i)|c(?=enti))[a-z]{3,4}met(?:er|re|ro)s?", r" \1m", spaced)
    spaced = re.sub(r"(?<=\w)([mc]m)(?![^\W_])", r" \1", spaced)  # as in "TLmm"
    return re.findall(r"[^\W_]+", spaced)


def time_unit(name: str) -> str | None:
    """Return the unit of time that a column's name states, as "days" in "Days at liberty"."""
    words = words_of(name)
    return "days" if words == ["dal"] else next((_TIMES[w] for w in words if w in _TIMES), None)


def calendar_unit(name: str) -> str | None:
    """Return the part of a date that a name may mean, as "months" for "Month of release"."""
    return next((_CALENDAR[word] for word in words_of(name) if word in _CALENDAR), None)


def length_unit(name: str) -> str | None:
    """Return the unit of length that a column's name states, as "cm" in "Length in cm"."""
    words = words_of(name)
    units = [word for word in words if word in MILLIMETRES_IN and word != "in"]
    return units[-1] if units else "in" if words[-1:] == ["in"] else None


def _fits(pattern: str, name: str, ignored: Iterable[str] = ()) -> bool:
    words = words_of(name)
    core = "".join(word for word in words if word not in _UNITS and word not in ignored)
    # "Months" can be an amount of time, but "Month" and "Year" are parts of a date.
    meaningful = core or any(_AMOUNTS.get(word, "years") != "years" for word in words)
    return bool(meaningful and re.fullmatch(pattern, core))


def matching(role: str, names: Iterable[str]) -> list[str]:
    """Return the names that suggest a role: "Age (yr)", "TL" or "Longueur", for example."""
    return [n for n in names if _fits(PLAIN[role], n) or _fits(OTHER[role], n, JOINING)]


def find_column(role: str, names: Iterable[str], option: str) -> str | None:
    """Return the column for a role, if there is one. `option` is how to choose among several."""
    found = matching(role, names)
    found = [name for name in found if _fits(PLAIN[role], name)] or found
    if len(found) > 1:
        those = listing(map(repr, found))
        raise DataError(f"More than one column could be the {role}: {those}. Choose with {option}.")
    return found[0] if found else None
