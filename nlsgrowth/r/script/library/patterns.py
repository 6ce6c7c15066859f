"""Regular expressions.

A match cannot be interrupted, so the most work that it could take is counted before it begins.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nlsgrowth.errors import DataError
from nlsgrowth.r.script.builtins import builtin
from nlsgrowth.r.script.frames import Invocation
from nlsgrowth.r.script.library.formatting import shaped_like, spend_on_text, strings
from nlsgrowth.r.script.limits import Refusal, current, reserve
from nlsgrowth.r.script.values import Vector, listed, logicals, numbers, texts

_LONGEST, _MOST_REPEATS = 2_000, 255
_COMPARISONS_IN_A_STEP = 500
_CLASSES = {
    "alpha": "A-Za-zÀ-ÖØ-öø-ɏ", "alnum": "0-9A-Za-zÀ-ÖØ-öø-ɏ", "upper": "A-ZÀ-ÖØ-Þ",
    "lower": "a-zß-öø-ÿ", "digit": "0-9", "xdigit": "0-9A-Fa-f", "space": r"\s", "blank": r" \t",
    "punct": r"!-/:-@\[-`{-~",
}  # fmt: skip
_TOKEN = re.compile(
    r"""(?P<set>\[\^?+\]?+(?:\[:\w+:\]|\\[^\]]|\\\](?=[^\[]*\])|[^\]])*+\])
    | (?P<open>\((?:\?(?:[:=!]|<[=!]))?) | (?P<close>\))
    | (?P<repeat>[*+]\??|\{\d*,?\d*\}\??) | (?P<optional>\?\??) | \\. | .""",
    re.X | re.S,
)
_SPELLINGS = {"\\<": r"\b(?=\w)", "\\>": r"\b(?<=\w)", "$": r"\Z"}
_CASES: dict[str, Callable[[str], str]] = {"U": str.upper, "L": str.lower, "E": str}


@dataclass
class _Group:
    """The ways through the part of a group that has been read, leaving aside its repeats."""

    earlier: int = 0  # through the alternatives before this one
    ways: int = 1
    has_repeat: bool = False


def _compiled(
    pattern: str, subjects: Sequence[str | None], fixed: bool, ignore_case: bool = False
) -> re.Pattern[str]:
    if len(pattern) > _LONGEST:
        raise Refusal(f"A pattern can have at most {_LONGEST:,} characters.")
    tokens = [] if fixed else list(_TOKEN.finditer(pattern))
    ways, repeats = _choices(tokens)
    free = repeats + (fixed or not pattern.startswith("^") or "|" in pattern)  # the start is too
    sizes, counts = np.unique([len(x) for x in subjects if x is not None], return_counts=True)
    tries = sum(math.comb(int(n) + free, free) * int(k) for n, k in zip(sizes, counts, strict=True))
    steps = min(tries * ways * (len(tokens) or len(pattern)), 10**30) / _COMPARISONS_IN_A_STEP
    if steps > current().max_steps:
        raise Refusal("This pattern could take too long on this text. Use fewer *, + and ?.")
    current().spend(steps)
    text = re.escape(pattern) if fixed else "".join(map(_in_python, tokens))
    try:
        return re.compile(text, re.S | (re.I if ignore_case and not fixed else 0))
    except re.error as error:
        raise DataError(f"{pattern!r} is not a valid pattern: {error.msg}.") from None


def _choices(tokens: Sequence[re.Match[str]]) -> tuple[int, int]:
    """Return the ways through a pattern's alternatives, and the number of its repeats."""
    groups, repeats, last, previous = [_Group()], 0, _Group(), ""
    for token in tokens:
        group, closed, text = groups[-1], _Group(), token.group()
        if token.lastgroup == "open":
            groups.append(_Group())
        elif token.lastgroup == "close" and len(groups) > 1:
            closed = groups.pop()
            groups[-1].ways *= closed.earlier + closed.ways
            groups[-1].has_repeat |= closed.has_repeat
        elif token.lastgroup == "optional":
            if previous == "(":
                raise Refusal(
                    "Of the groups that begin (?, only (?: and lookarounds are supported."
                )
            group.ways *= 2
        elif token.lastgroup == "repeat":
            if last.has_repeat or last.earlier + last.ways > 1:
                raise Refusal("A repeated group cannot hold *, +, ? or |, as that could run away.")
            if any(int(n) > _MOST_REPEATS for n in re.findall(r"\d+", text)):
                raise DataError(f"A count in a pattern can be at most {_MOST_REPEATS}.")
            group.has_repeat = True
            repeats += not re.fullmatch(r"\{\d+\}", text)
        elif text == "[":
            raise DataError(
                "A [ in this pattern is not closed. Write \\\\[ for the character itself."
            )
        elif text == "|":
            group.earlier, group.ways = group.earlier + group.ways, 1
        elif re.fullmatch(r"\\[1-9]", text):
            raise Refusal(f"{text} is supported in a replacement, but not in a pattern.")
        last, previous = closed, text
    return groups[0].earlier + groups[0].ways, repeats


def _in_python(token: re.Match[str]) -> str:
    text = token.group()
    if token.lastgroup != "set":
        return _SPELLINGS.get(text, text)

    def member(found: re.Match[str]) -> str:
        if found[1] and found[1] not in _CLASSES:
            raise DataError(f"The class {found[0]} is not supported.")
        return _CLASSES[found[1]] if found[1] else found[0] if found[2] else "\\" + found[0]

    return "[" + re.sub(r"\[:(\w+):\]|(\\.)|[\[\]\\&~|]", member, text[1:-1]) + "]"


@builtin("grepl")
def grepl(
    pattern: str, x: Vector, ignore_case: bool = False, perl: bool = False, fixed: bool = False
) -> Vector:
    subjects = strings(x)
    compiled = _compiled(pattern, subjects, fixed, ignore_case)
    return logicals([text is not None and bool(compiled.search(text)) for text in subjects])


@builtin("grep")
def grep(
    pattern: str,
    x: Vector,
    ignore_case: bool = False,
    perl: bool = False,
    value: bool = False,
    fixed: bool = False,
    invert: bool = False,
) -> Vector:
    found = grepl(pattern, x, ignore_case, perl, fixed).data != invert
    places = np.flatnonzero(found & ~x.missing)
    return texts(strings(x), x.names).take(places) if value else numbers(places + 1, "integer")


@builtin("sub", "gsub")
def sub(
    call: Invocation,
    pattern: str,
    replacement: str,
    x: Vector,
    ignore_case: bool = False,
    perl: bool = False,
    fixed: bool = False,
) -> Vector:
    subjects = strings(x)
    compiled = _compiled(pattern, subjects, fixed, ignore_case)
    pieces = [replacement] if fixed else re.split(r"\\(.)", replacement)
    results: list[str | None] = []
    for text in subjects:
        parts: list[str] = []
        done = size = 0
        for found in compiled.finditer(text or ""):
            if parts and not found[0] and found.start() == done:
                continue  # R takes no empty match just after another
            parts += [found.string[done : found.start()], _expanded(found, pieces, perl)]
            done, size = found.end(), size + len(parts[-1])
            reserve(size)
            if call.name.name == "sub":
                break
        results.append(None if text is None else "".join(parts) + text[done:])
    if x.kind != "character":
        return texts(results)
    return shaped_like(x, results)


def _expanded(found: re.Match[str], pieces: Sequence[str], perl: bool) -> str:
    """Return a replacement, whose `pieces` are in turn plain text and an escaped character."""
    spend_on_text(len(pieces), len(pieces) * len(found[0]) + sum(map(len, pieces)))
    parts = [pieces[0]]
    case = _CASES["E"]
    for escaped, plain in zip(pieces[1::2], pieces[2::2], strict=True):
        if escaped in "0123456789":
            group = found[int(escaped)] if int(escaped) <= found.re.groups else ""
            parts.append(case(group or ""))
        elif perl and escaped in _CASES:
            case = _CASES[escaped]
        else:
            parts.append(escaped)
        parts.append(plain)
    return "".join(parts)


@builtin("strsplit")
def strsplit(x: Vector, split: str, fixed: bool = False, perl: bool = False) -> Vector:
    if x.kind != "character":
        raise DataError("strsplit() needs text. Use as.character() first.")
    subjects = strings(x)
    compiled = _compiled(split, subjects, fixed)
    return listed((texts(_split(text, compiled)) for text in subjects), x.names)


def _split(text: str | None, separator: re.Pattern[str]) -> list[str | None]:
    """An empty match splits off one character, and nothing follows a separator at the end."""
    if text is None:
        return [None]
    parts: list[str | None] = []
    done = 0
    while done < len(text):
        spend_on_text(2)
        if (found := separator.search(text, done)) is None:
            return [*parts, text[done:]]
        is_empty = found.end() == done
        parts.append(text[done] if is_empty else text[done : found.start()])
        done = done + 1 if is_empty else found.end()
    return parts
