"""Fonts for labels in any script. Each label gets its own, so matplotlib's settings stand."""

import unicodedata
from collections.abc import Iterable, Iterator
from functools import cache
from typing import TYPE_CHECKING

from nlsgrowth.errors import warn

if TYPE_CHECKING:
    from matplotlib.text import Text

_MOST_CODES = 3  # that stand for the characters of one label


def choose_fonts(labels: Iterable["Text"]) -> None:
    """Add to each label's font those that have its other characters, or warn that none has."""
    from matplotlib import font_manager

    for label in labels:
        if (text := label.get_text()).isascii():
            continue
        _check_direction(text)
        own = _characters(font_manager.findfont(label.get_fontproperties()))
        lacking = {c for c in text if ord(c) not in own and unicodedata.category(c)[0] != "C"}
        families, undrawn = _families_for(frozenset(lacking))
        label.set_fontfamily([*label.get_fontfamily(), *families])
        if undrawn:
            warn(
                f"No font on this computer can draw {text!r}, so the figures show the Unicode"
                " numbers of its characters. Install a font for that script, such as one of the"
                " Noto fonts, and draw them again."
            )
            label.set_text(_with_codes(text, undrawn))


def _check_direction(text: str) -> None:
    import matplotlib

    is_leftward = any(unicodedata.bidirectional(c) in ("R", "AL") for c in text)
    if is_leftward and matplotlib.__version_info__ < (3, 11):
        warn(
            f"The figures show the letters of {text!r} unjoined and from left to right. Install"
            " matplotlib 3.11 or later to have them drawn properly."
        )


def _with_codes(text: str, undrawn: frozenset[str]) -> str:
    """Write characters as R does where it cannot show them, as in <U+96CC>."""
    parts, n_codes = [], 0
    for character in text:
        if character not in undrawn:
            parts.append(character)
        elif (n_codes := n_codes + 1) <= _MOST_CODES:
            parts.append(f"<U+{ord(character):04X}>")
        elif n_codes == _MOST_CODES + 1:
            parts.append("...")
    return "".join(parts)


@cache
def _families_for(characters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """Return installed families that have the characters, and the characters that none has."""
    from matplotlib import font_manager

    families, lacking = list[str](), set(characters)
    for path in _installed() if lacking else ():
        if not any(ord(c) in _characters(path) for c in lacking):
            continue
        # matplotlib lists the fonts only once, so it may not know one that was installed since.
        manager = font_manager.fontManager
        if all(font.fname != path for font in manager.ttflist):
            manager.addfont(path)
        family = next(font.name for font in manager.ttflist if font.fname == path)
        regular = _characters(font_manager.findfont(font_manager.FontProperties(family=[family])))
        if found := {c for c in lacking if ord(c) in regular}:
            families.append(family)
            lacking -= found
        if not lacking:
            break
    return tuple(families), frozenset(lacking)


def _installed() -> Iterator[str]:
    """Yield the fonts' files, the plain sans-serif ones first."""
    from matplotlib import font_manager

    def rank(path: str) -> tuple[bool, bool, str]:
        name = path.lower()
        return any(x in name for x in ("bold", "italic", "oblique")), "sans" not in name, name

    for path in sorted(font_manager.findSystemFonts(), key=rank):
        if "lastresort" not in path.lower():  # which has a box for every character
            yield path


@cache
def _characters(path: str) -> frozenset[int]:
    """Return the code points that a font has. One that matplotlib cannot use has none."""
    from matplotlib import ft2font

    try:
        font = ft2font.FT2Font(str(path))
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())
