"""R expression text to tokens."""

import re
from typing import NamedTuple

from nlsgrowth.errors import FormulaError
from nlsgrowth.formula.nodes import Span

MAX_CHARACTERS = 20_000

NAME = r"(?:[^\W\d_]|\.(?![0-9]))[\w.]*"

_TOKEN = re.compile(
    rf"""
      (?P<space>\s+|\#[^\n]*)
    | (?P<number>(?:0[xX][0-9a-fA-F]+|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)L?)
    | (?P<name>{NAME})
    | (?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    | (?P<quoted>`(?:[^`\\]|\\.)+`)
    | (?P<symbol>\*\*|<-|<=|>=|==|!=|&&|\|\||::|//|%[^%\s]*%|[-+*/^<>!&|~:=,$()\[\]])
    """,
    re.VERBOSE | re.DOTALL,
)
_ESCAPE = re.compile(r"\\(?:u\{?([0-9a-fA-F]{1,4})\}?|x([0-9a-fA-F]{1,2})|(.))", re.DOTALL)
_ESCAPED = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\", '"': '"', "'": "'", "`": "`", " ": " "}

_STRAY_HINTS = {
    "\"'`": "This quotation mark is never closed, or encloses no name.",
    "_": "A name cannot begin with '_'. A formula is R, not Python; backquote an odd column name.",
    ";{}": "There can be only one call or formula here, not several or a block.",
    "%": "'%' is not an R operator. The remainder is '%%'.",
    "\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}": "This is a typographic dash. Type '-' in its place.",
    "\u2018\u2019\u201c\u201d": "This is a typographic quotation mark. Type a plain one.",
}


class Token(NamedTuple):
    """`kind` is "number", "name", "quoted", "string", "end" or the symbol itself."""

    kind: str
    value: str
    span: Span


def tokenize(source: str) -> list[Token]:
    """Split `source` into tokens, the last of which is "end"."""
    if len(source) > MAX_CHARACTERS:
        raise FormulaError(
            f"The formula has {len(source):,} characters; the limit is {MAX_CHARACTERS:,}."
        )
    tokens, position = [], 0
    while position < len(source):
        match = _TOKEN.match(source, position)
        if match is None:
            raise _stray(Span(source, position, position + 1))
        kind, value, span = str(match.lastgroup), match.group(), Span(source, *match.span())
        if kind == "symbol":
            kind = "^" if value == "**" else value
        elif kind in ("string", "quoted"):
            value = _unescape(span)
        if kind != "space":
            tokens.append(Token(kind, value, span))
        position = match.end()
    return [*tokens, Token("end", "", Span(source, position, position))]


def _stray(span: Span) -> FormulaError:
    for characters, hint in _STRAY_HINTS.items():
        if span.text in characters:
            return span.error(hint)
    return span.error(f"Unexpected character {span.text!r}.")


def _unescape(span: Span) -> str:
    def replace(match: re.Match[str]) -> str:
        if digits := match.group(1) or match.group(2):
            return chr(int(digits, 16))
        if match.group(3) not in _ESCAPED:
            raise span.error(f"'{match.group()}' is not an escape that R knows.")
        return _ESCAPED[match.group(3)]

    return _ESCAPE.sub(replace, span.text[1:-1])
