"""A formula's tokens to a syntax tree, with R's precedence."""

import math
from functools import lru_cache

from nlsgrowth.errors import FormulaError
from nlsgrowth.formula import nodes
from nlsgrowth.formula.nodes import Formula, Node
from nlsgrowth.formula.tokens import Token, tokenize

MAX_LEVELS = 100

Arguments = tuple[tuple[str | None, Node], ...]

_OR, _AND, _NOT, _COMPARE, _ADD, _MULTIPLY, _SPECIAL, _RANGE, _SIGN, _POWER = range(1, 11)
_BINARY = {
    **dict.fromkeys(("|", "||"), _OR),
    **dict.fromkeys(("&", "&&"), _AND),
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARE),
    **dict.fromkeys(("+", "-"), _ADD),
    **dict.fromkeys(("*", "/"), _MULTIPLY),
    **dict.fromkeys(("%%", "%/%", "%in%", "%*%"), _SPECIAL),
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
    "~": "Only a formula has one, between its two sides.",
    "and": "R writes it '&'.",
    "or": "R writes it '|'.",
    "in": "R writes it '%in%'.",
    "if": "Write ifelse(test, yes, no).",
    "function": "Pass the function's text in env, and call it by its name.",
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
    """Parse a call such as `varPower(form = ~age)`. A formula in it is a `String` of its text."""
    tree = _CallParser(tokenize(source)).whole()
    if isinstance(tree, Formula):
        return nodes.String(nodes.Span(source, 0, len(source)), source)
    return tree


@lru_cache(maxsize=512)
def _parse(source: str) -> Formula | Node:
    return Parser(tokenize(source)).whole()


class Parser:
    """Precedence climbing over a list of tokens. `script_parser` adds R's statements."""

    what = "formula"
    reserved = frozenset({"if", "function"})

    def __init__(self, tokens: list[Token]) -> None:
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
        while (strength := self._strength(self._peek())) >= weakest:
            token = self._next()
            if strength == _COMPARE and rest and _BINARY.get(rest[-1][0]) == _COMPARE:
                raise token.span.error("Comparisons do not chain in R. Join them with '&'.")
            # Only powers group to the right.
            rest.append((token.kind, self._expression(min(strength + 1, _POWER))))
        self._level = outer
        return nodes.Chain(first.span.to(rest[-1][1].span), first, tuple(rest)) if rest else first

    def _strength(self, token: Token) -> int:
        """Return how tightly a token binds as a binary operator, or 0 if it is none."""
        return _BINARY.get(token.kind, 0)

    def _continues(self, token: Token) -> bool:
        """Whether a token may belong to the expression before it."""
        return True

    def _enclosed(self) -> Node:
        """Parse what may stand in parentheses or as an argument."""
        return self._expression()

    def _operand(self) -> Node:
        token = self._next()
        if token.kind in _PREFIX:
            operand = self._expression(_PREFIX[token.kind])
            return nodes.Unary(token.span.to(operand.span), token.kind, operand)
        outer = self._level
        node = self._atom(token)
        while self._peek().kind in ("(", "[", "$") and self._continues(self._peek()):
            if not isinstance(node, nodes.Name | nodes.Column):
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
        if token.kind == "name" and self._accept("::"):  # no name is in two packages here
            name = self._name("A function's name must follow '::'.")
            return nodes.Name(token.span.to(name.span), name.value)
        if token.kind == "quoted" or (token.kind == "name" and token.value not in self.reserved):
            return nodes.Name(token.span, token.value)
        if token.kind == "(":
            inner = self._enclosed()
            return nodes.Group(token.span.to(self._close(token, ")").span), inner)
        raise self._unexpected(token, after_value=False)

    def _suffix(self, node: Node, token: Token) -> Node:
        if token.kind == "[":
            return self._index(node, token)
        if token.kind == "(":
            if not isinstance(node, nodes.Name):
                raise token.span.error("Only a function's name can be called. Is a '*' missing?")
            arguments, closing = self._arguments(token, ")")
            return nodes.Call(node.span.to(closing.span), node, arguments)
        if not isinstance(node, nodes.Name):
            raise token.span.error("'$' must follow the name of a data frame.")
        part = self._name("A column's name must follow '$'.")
        return nodes.Column(node.span.to(part.span), node.name, part.value)

    def _index(self, target: Node, opening: Token) -> Node:
        double = self._accept("[")
        arguments, closing = self._arguments(opening, "]")
        span = target.span.to((self._close(opening, "]") if double else closing).span)
        if len(arguments) != 1 or arguments[0][0]:
            return self._variable(nodes.Subscript(span, target, arguments, double))
        return self._variable(nodes.Index(span, target, arguments[0][1], double))

    def _variable(self, node: nodes.Index | nodes.Subscript) -> Node:
        """Return `d[["age"]]` or `X[, 2]` as the variable that it is, and any other as it is."""
        match node:
            case nodes.Index(target=nodes.Name(name=frame), index=nodes.String() as x, double=True):
                return nodes.Column(node.span, frame, x.value)
            case nodes.Subscript(
                target=nodes.Name(name=frame), arguments=((None, nodes.Empty()), (None, x))
            ):
                if isinstance(x, nodes.String):
                    return nodes.MatrixColumn(node.span, frame, x.value, None)
                if isinstance(x, nodes.Number) and 1 <= x.value < math.inf:
                    return nodes.MatrixColumn(node.span, frame, node.span.text, int(x.value))
        return node

    def _arguments(self, opening: Token, closer: str) -> tuple[Arguments, Token]:
        """Parse up to the closing bracket, and return that too."""
        arguments: list[tuple[str | None, Node]] = []
        more = self._peek().kind != closer
        while more:
            name = None
            if self._peek().kind in ("name", "quoted", "string") and self._peek(1).kind == "=":
                name = self._next().value
                self._next()
            if self._peek().kind in (",", closer) and self._may_be_empty(closer):
                arguments.append((name, nodes.Empty(self._peek().span)))
            else:
                arguments.append((name, self._enclosed()))
            more = self._accept(",")
        return tuple(arguments), self._close(opening, closer)

    def _may_be_empty(self, closer: str) -> bool:
        return closer == "]"

    def _name(self, complaint: str) -> Token:
        token = self._next()
        if token.kind not in ("name", "quoted", "string"):
            raise token.span.error(complaint)
        return token

    def _descend(self) -> None:
        self._level += 1
        if self._level > MAX_LEVELS:
            raise self._peek().span.error(
                f"The {self.what} nests more than {MAX_LEVELS} levels deep."
            )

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
        hint = self._hint(token)
        if not hint and after_value and token.kind in ("name", "number", "quoted"):
            hint = "Is an operator missing before it? A name with spaces needs backquotes."
        return token.span.error(f"Unexpected {token.span.text[:40]!r}. {hint}".rstrip())

    def _hint(self, token: Token) -> str:
        if token.kind.startswith("%") and token.kind not in _BINARY:
            return "The operators of this kind are %%, %/%, %*% and %in%."
        return _HINTS.get(token.value, "")


class _CallParser(Parser):
    def _enclosed(self) -> Node:
        first = self._peek().span
        if not self._accept("~"):
            value = self._expression()
            if not self._accept("~"):
                return value
        span = first.to(self._expression().span)
        return nodes.String(span, span.text)


def _number(text: str) -> float:
    if text[:2].lower() != "0x":
        return float(text)
    try:
        return float.fromhex(text)
    except OverflowError:
        return math.inf
