"""Tokens to a syntax tree, with R's precedence."""

import math
from functools import lru_cache

from nlsgrowth.errors import FormulaError
from nlsgrowth.formula import nodes
from nlsgrowth.formula.nodes import Formula, Node
from nlsgrowth.formula.tokens import Token, tokenize

MAX_LEVELS = 100

_OR, _AND, _NOT, _COMPARE, _ADD, _MULTIPLY, _SPECIAL, _RANGE, _SIGN, _POWER = range(1, 11)
_BINARY = {
    **dict.fromkeys(("|", "||"), _OR),
    **dict.fromkeys(("&", "&&"), _AND),
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARE),
    **dict.fromkeys(("+", "-"), _ADD),
    **dict.fromkeys(("*", "/"), _MULTIPLY),
    **dict.fromkeys(("%%", "%/%", "%in%"), _SPECIAL),
    ":": _RANGE,
    "^": _POWER,
}
_PREFIX = {"-": _SIGN, "+": _SIGN, "!": _NOT}

KEYWORDS = {
    "TRUE": (1.0, True),
    "FALSE": (0.0, True),
    "NA": (math.nan, True),
    "NaN": (math.nan, False),
    "Inf": (math.inf, False),
}
_HINTS = {
    "=": "To compare, write '=='; a formula's two sides are joined by '~'.",
    "<-": "A formula cannot assign. To compare with a negative number, write '< -'.",
    "//": "Whole-number division is '%/%'.",
    "::": "Write the function's name without its package.",
    "~": "Only a formula has one, between its two sides.",
    "and": "R writes it '&'.",
    "or": "R writes it '|'.",
    "in": "R writes it '%in%'.",
    "if": "Write ifelse(test, yes, no).",
    "function": "Write the function in Python and pass it in env.",
}


def parse_formula(source: str) -> Formula:
    """Parse `left ~ right` or `~ right`."""
    tree = parse(source)
    if not isinstance(tree, Formula):
        raise tree.span.error("A formula needs '~' between the response and the model.")
    return tree


def parse_expression(source: str) -> Node:
    """Parse an expression that has no `~`."""
    tree = parse(source)
    if isinstance(tree, Formula):
        raise tree.right.span.error("An expression is needed here, not a formula with '~'.")
    return tree


def parse(source: str) -> Formula | Node:
    """Parse a formula or an expression, whichever `source` is."""
    if not isinstance(source, str):
        raise FormulaError(f"A formula must be text, not {type(source).__name__}.")
    return _parse(source)


@lru_cache(maxsize=512)
def parse_call(source: str) -> Node:
    """Parse a line of a script, in which a formula is a value: its text, as a `String`."""
    tree = _Parser(tokenize(source), in_script=True).whole()
    if isinstance(tree, Formula):
        return nodes.String(nodes.Span(source, 0, len(source)), source)
    return tree


@lru_cache(maxsize=512)
def _parse(source: str) -> Formula | Node:
    return _Parser(tokenize(source)).whole()


class _Parser:
    """Precedence climbing over a list of tokens.

    A script may say three things that a formula may not. An argument may be a formula,
    `f(x)$part` is a call of `$`, and `x[i, j]` is a call of `[`.
    """

    def __init__(self, tokens: list[Token], *, in_script: bool = False) -> None:
        self._in_script = in_script
        self._tokens = tokens
        self._position = 0
        self._level = -1

    def whole(self) -> Formula | Node:
        tree: Formula | Node
        if self._accept("~"):
            tree = Formula(None, self._expression())
        else:
            left = self._expression()
            tree = Formula(left, self._expression()) if self._accept("~") else left
        if self._peek().kind != "end":
            raise self._unexpected(self._peek())
        return tree

    def _expression(self, weakest: int = _OR) -> Node:
        outer = self._level
        self._descend()
        first = self._operand()
        rest: list[tuple[str, Node]] = []
        while (strength := _BINARY.get(self._peek().kind, 0)) >= weakest:
            token = self._next()
            if strength == _COMPARE and rest and _BINARY[rest[-1][0]] == _COMPARE:
                raise token.span.error("Comparisons do not chain in R. Join them with '&'.")
            # Only powers group to the right.
            rest.append((token.kind, self._expression(min(strength + 1, _POWER))))
        self._level = outer
        return nodes.Chain(first.span.to(rest[-1][1].span), first, tuple(rest)) if rest else first

    def _operand(self) -> Node:
        token = self._next()
        if token.kind in _PREFIX:
            operand = self._expression(_PREFIX[token.kind])
            return nodes.Unary(token.span.to(operand.span), token.kind, operand)
        outer = self._level
        node = self._atom(token)
        while self._peek().kind in ("(", "[", "$"):
            if isinstance(node, nodes.Index):
                self._descend()
            node = self._suffix(node, self._next())
        self._level = outer
        return node

    def _atom(self, token: Token) -> Node:
        if token.kind == "number":
            return nodes.Number(token.span, _number(token.value.removesuffix("L")))
        if token.kind == "string":
            return nodes.String(token.span, token.value)
        if token.kind == "name" and token.value in KEYWORDS:
            return nodes.Keyword(token.span, *KEYWORDS[token.value])
        if token.kind == "quoted" or (
            token.kind == "name" and token.value not in ("if", "function")
        ):
            return nodes.Name(token.span, token.value)
        if token.kind == "(":
            inner = self._expression()
            return nodes.Group(token.span.to(self._close(token, ")").span), inner)
        raise self._unexpected(token, after_value=False)

    def _suffix(self, node: Node, token: Token) -> Node:
        if token.kind == "[":
            return self._index(node, token)
        if token.kind == "(":
            if not isinstance(node, nodes.Name):
                raise token.span.error("Only a function's name can be called. Is a '*' missing?")
            return self._call(node, token)
        if not (isinstance(node, nodes.Name) or self._in_script):
            raise token.span.error("'$' must follow the name of a data frame.")
        part = self._next()
        if part.kind not in ("name", "quoted", "string"):
            raise part.span.error("A column's name must follow '$'.")
        span = node.span.to(part.span)
        if isinstance(node, nodes.Name):
            return nodes.Column(span, node.name, part.value)
        self._descend()
        return _operator_call(span, token, node, nodes.String(part.span, part.value))

    def _index(self, target: Node, opening: Token) -> Node:
        double, empty = self._accept("["), nodes.Name(opening.span, "NULL")
        index = empty if self._peek().kind == "," else self._expression()
        if self._peek().kind == ",":
            comma = self._next()
            if double or not self._in_script:
                raise comma.span.error("An index with a comma, as for a matrix, is not supported.")
            self._descend()
            columns = empty if self._peek().kind == "]" else self._expression()
            span = target.span.to(self._close(opening, "]").span)
            return _operator_call(span, opening, target, index, columns)
        closing = self._close(opening, "]")
        span = target.span.to((self._close(opening, "]") if double else closing).span)
        if double and isinstance(target, nodes.Name) and isinstance(index, nodes.String):
            return nodes.Column(span, target.name, index.value)
        return nodes.Index(span, target, index, double)

    def _call(self, function: nodes.Name, opening: Token) -> Node:
        arguments: list[tuple[str | None, Node]] = []
        more = self._peek().kind != ")"
        while more:
            name = None
            if self._peek().kind in ("name", "quoted", "string") and self._peek(1).kind == "=":
                name = self._next().value
                self._next()
            arguments.append((name, self._argument()))
            more = self._accept(",")
        span = function.span.to(self._close(opening, ")").span)
        return nodes.Call(span, function, tuple(arguments))

    def _argument(self) -> Node:
        if not self._in_script:
            return self._expression()
        first = self._peek().span
        if not self._accept("~"):
            value = self._expression()
            if not self._accept("~"):
                return value
        span = first.to(self._expression().span)
        return nodes.String(span, span.text)

    def _descend(self) -> None:
        self._level += 1
        if self._level > MAX_LEVELS:
            raise self._peek().span.error(f"The formula nests more than {MAX_LEVELS} levels deep.")

    def _peek(self, ahead: int = 0) -> Token:
        return self._tokens[min(self._position + ahead, len(self._tokens) - 1)]

    def _next(self) -> Token:
        token = self._peek()
        self._position += 1
        return token

    def _accept(self, kind: str) -> bool:
        found = self._peek().kind == kind
        self._position += found
        return found

    def _close(self, opening: Token, kind: str) -> Token:
        token = self._next()
        if token.kind == "end":
            raise opening.span.error(f"This '{opening.value}' is never closed.")
        if token.kind != kind:
            raise self._unexpected(token)
        return token

    def _unexpected(self, token: Token, *, after_value: bool = True) -> FormulaError:
        if token.kind == "end":
            return token.span.error(
                "The text ends where a value is needed."
                if len(self._tokens) > 1
                else "The formula is empty."
            )
        hint = _HINTS.get(token.value, "")
        if not hint and token.kind.startswith("%") and token.kind not in _BINARY:
            hint = "The operators of this kind are %%, %/% and %in%."
        if not hint and after_value and token.kind in ("name", "number", "quoted"):
            hint = "Is an operator missing before it? A name with spaces needs backquotes."
        return token.span.error(f"Unexpected {token.span.text[:40]!r}. {hint}".rstrip())


def _operator_call(span: nodes.Span, operator: Token, *operands: Node) -> Node:
    function = nodes.Name(operator.span, operator.kind)
    return nodes.Call(span, function, tuple((None, operand) for operand in operands))


def _number(text: str) -> float:
    if text[:2].lower() != "0x":
        return float(text)
    try:
        return float.fromhex(text)
    except OverflowError:
        return math.inf
