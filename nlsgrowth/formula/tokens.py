"""R expression text to tokens."""

import re
from typing import NamedTuple

from nlsgrowth.errors import FormulaError
from nlsgrowth.formula.nodes import ScriptSpan, Span

MAX_CHARACTERS = 20_000
MAX_SCRIPT_CHARACTERS = 500_000

NAME = r"(?:[^\W\d_]|\.(?![0-9]))[\w.]*"

_SHARED = rf"""
      (?P<space>\s+|\#[^\n]*)
    | (?P<number>(?:0[xX][0-9a-fA-F]+|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)L?)
    | (?P<name>{NAME})
    | (?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    | (?P<quoted>`(?:[^`\\]|\\.)+`)
"""
_SYMBOLS = r"\*\*|<-|<=|>=|==|!=|&&|\|\||:::?|//|%[^%\s]*%|[-+*/^<>!&|~:=,$()\[\]]"
_SCRIPT_SYMBOLS = r"<<-|->>?|\|>|[;{}\\]|_(?![\w.])"
_TOKEN = re.compile(rf"{_SHARED}|(?P<symbol>{_SYMBOLS})", re.VERBOSE | re.DOTALL)
_SCRIPT_TOKEN = re.compile(
    rf"{_SHARED}|(?P<symbol>{_SCRIPT_SYMBOLS}|{_SYMBOLS})", re.VERBOSE | re.DOTALL
)
_SYNONYMS = {"**": "^", ":::": "::"}
_ESCAPE = re.compile(
    r"\\(?:u\{?([0-9a-fA-F]{1,4})\}?|x([0-9a-fA-F]{1,2})|([0-7]{1,3})|(.))", re.DOTALL
)
_ESCAPED = dict(zip("ntrabfv\\\"'` \n", "\n\t\r\a\b\f\v\\\"'` \n", strict=True))

_STRAY_HINTS = {
    "\"'`": "This quotation mark is never closed, or encloses no name.",
    "_": "A name cannot begin with '_'. A formula is R, not Python; backquote an odd column name.",
    ";{}": "A formula is one expression. Put statements in a function, and pass that in env.",
    "%": "'%' is not an R operator. The remainder is '%%'.",
    "\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}": "This is a typographic dash. Type '-' in its place.",
    "\u2018\u2019\u201c\u201d": "This is a typographic quotation mark. Type a plain one.",
}


class Token(NamedTuple):
    """`kind` is "number", "name", "quoted", "string", "end" or the symbol itself."""

    kind: str
    value: str
    span: Span
    starts_line: bool = False


def tokenize(source: str, *, script: bool = False) -> list[Token]:
    """Split a formula or a script into tokens, the last of which is "end"."""
    pattern, span_of = (_SCRIPT_TOKEN, ScriptSpan) if script else (_TOKEN, Span)
    what, limit = ("script", MAX_SCRIPT_CHARACTERS) if script else ("formula", MAX_CHARACTERS)
    if len(source) > limit:
        raise FormulaError(f"The {what} has {len(source):,} characters; the limit is {limit:,}.")
    tokens, position, starts_line = [], 0, False
    while position < len(source):
        match = pattern.match(source, position)
        if match is None:
            raise _stray(span_of(source, position, position + 1))
        kind, value, span = str(match.lastgroup), match.group(), span_of(source, *match.span())
        if kind == "symbol":
            kind = _SYNONYMS.get(value, value)
        elif kind in ("string", "quoted"):
            value = _unescape(span)
        if kind != "space":
            tokens.append(Token(kind, value, span, starts_line))
        position, starts_line = match.end(), kind == "space" and (starts_line or "\n" in value)
    return [*tokens, Token("end", "", span_of(source, position, position))]


def _stray(span: Span) -> FormulaError:
    for characters, hint in _STRAY_HINTS.items():
        if span.text in characters:
            return span.error(hint)
    return span.error(f"Unexpected character {span.text!r}.")


def _unescape(span: Span) -> str:
    def replace(match: re.Match[str]) -> str:
        if digits := match.group(1) or match.group(2):
            return chr(int(digits, 16))
        if match.group(3):
            return chr(int(match.group(3), 8))
        if match.group(4) not in _ESCAPED:
            raise span.error(f"'{match.group()}' is not an escape that R knows.")
        return _ESCAPED[match.group(4)]

    return _ESCAPE.sub(replace, span.text[1:-1])
