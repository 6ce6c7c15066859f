"""A script's tokens to a syntax tree: the parser of formulas, with R's statements added."""

from functools import lru_cache

from nlsgrowth.errors import FormulaError
from nlsgrowth.formula import nodes, statements
from nlsgrowth.formula.nodes import Node
from nlsgrowth.formula.parser import Arguments, Parser
from nlsgrowth.formula.tokens import Token, tokenize

_TARGETS = (nodes.Name, nodes.Column, nodes.Index, nodes.Subscript, nodes.Call, statements.Part)


@lru_cache(maxsize=256)
def parse_script(source: str) -> statements.Block:
    """Parse any number of statements."""
    try:
        return _ScriptParser(tokenize(source, script=True)).script()
    except RecursionError:
        raise FormulaError("The script nests too deeply.") from None


class _ScriptParser(Parser):
    """A new line ends a statement that is complete, except inside parentheses and brackets."""

    what = "script"
    reserved = frozenset({"else", "in"})

    def __init__(self, tokens: list[Token]) -> None:
        super().__init__(tokens)
        self._lines_matter = True

    def script(self) -> statements.Block:
        first = self._peek().span
        found = self._statements("end")
        return statements.Block(first.to(self._peek().span), found)

    def _statements(self, closer: str) -> tuple[Node, ...]:
        outer, self._lines_matter = self._lines_matter, True
        found = []
        while self._peek().kind not in (closer, "end"):
            if self._accept(";"):
                continue
            found.append(self._statement())
            if self._peek().kind not in (closer, "end", ";") and not self._peek().starts_line:
                raise self._unexpected(self._peek())
        self._lines_matter = outer
        return tuple(found)

    def _statement(self, arrows: tuple[str, ...] = ("<-", "<<-", "=")) -> Node:
        """Parse an expression with any assignments and any `~`, which bind most loosely."""
        outer, left = self._level, None
        if self._peek().kind != "~":
            left = _without_assigning_pipe(self._expression())
        while left is None or (self._peek().kind == "~" and self._continues(self._peek())):
            tilde, right = self._next(), self._expression()
            left = statements.Tilde((left or tilde).span.to(right.span), left, right)
            self._descend()
        while self._peek().kind in ("->", "->>") and self._continues(self._peek()):
            arrow, target = self._next(), self._expression()
            left = _assignment(left.span.to(target.span), target, left, arrow)
            self._descend()
        if self._peek().kind in arrows and self._continues(self._peek()):
            self._descend()
            arrow, value = self._next(), self._statement(arrows)
            left = _assignment(left.span.to(value.span), left, value, arrow)
        self._level = outer
        return left

    def _enclosed(self) -> Node:
        outer, self._lines_matter = self._lines_matter, False
        inner = self._statement()
        self._lines_matter = outer
        return inner

    def _continues(self, token: Token) -> bool:
        return not (self._lines_matter and token.starts_line)

    def _strength(self, token: Token) -> int:
        if not self._continues(token):
            return 0
        is_special = token.kind == "|>" or token.kind.startswith("%")
        return super()._strength(token._replace(kind="%in%") if is_special else token)

    def _atom(self, token: Token) -> Node:
        word = token.value if token.kind == "name" else token.kind
        match word:
            case "{":
                found = self._statements("}")
                return statements.Block(token.span.to(self._close(token, "}").span), found)
            case "function" | "\\":
                return self._function(token)
            case "if":
                return self._if(token)
            case "for":
                return self._for(token)
            case "while" | "repeat":
                always = nodes.Keyword(token.span, 1.0, True)
                condition = self._condition(token) if word == "while" else always
                body = self._statement()
                return statements.While(token.span.to(body.span), condition, body)
            case "break" | "next":
                return statements.Jump(token.span, word)
            case "_":
                return nodes.Name(token.span, word)
        return super()._atom(token)

    def _function(self, token: Token) -> Node:
        formals: dict[str, Node | None] = {}
        for name, value in self._arguments(self._opening(token), ")")[0]:
            if not name and not isinstance(value, nodes.Name):
                raise value.span.error("An argument's name is needed here.")
            formal = name or getattr(value, "name", "")
            if formal in formals:
                raise value.span.error(f"The function has two arguments named {formal!r}.")
            formals[formal] = value if name and not isinstance(value, nodes.Empty) else None
        body = self._statement()
        return statements.Function(token.span.to(body.span), tuple(formals.items()), body)

    def _if(self, token: Token) -> Node:
        condition, then = self._condition(token), self._statement()
        otherwise = self._statement() if self._accept_word("else") else None
        return statements.If(token.span.to((otherwise or then).span), condition, then, otherwise)

    def _for(self, token: Token) -> Node:
        opening, name = self._opening(token), self._name("The loop's variable is needed here.")
        if not self._accept_word("in"):
            raise self._peek().span.error("A loop is written for (name in values).")
        sequence = self._enclosed()
        self._close(opening, ")")
        body = self._statement()
        return statements.For(token.span.to(body.span), name.value, sequence, body)

    def _condition(self, token: Token) -> Node:
        opening, condition = self._opening(token), self._enclosed()
        self._close(opening, ")")
        return condition

    def _opening(self, after: Token) -> Token:
        if self._peek().kind != "(":
            raise after.span.error(f"'(' must follow {after.value!r}.")
        return self._next()

    def _accept_word(self, word: str) -> bool:
        return self._peek().value == word and self._accept("name")

    def _suffix(self, node: Node, token: Token) -> Node:
        if isinstance(node, nodes.String) and token.kind == "(":
            node = nodes.Name(node.span, node.value)
        if isinstance(node, nodes.Name) or token.kind == "[":
            return super()._suffix(node, token)
        if token.kind == "(":
            arguments, closing = self._arguments(token, ")")
            return statements.Application(node.span.to(closing.span), node, arguments)
        part = self._name("A part's name must follow '$'.")
        return statements.Part(node.span.to(part.span), node, part.value)

    def _arguments(self, opening: Token, closer: str) -> tuple[Arguments, Token]:
        outer, self._lines_matter = self._lines_matter, False
        found = super()._arguments(opening, closer)
        self._lines_matter = outer
        return found

    def _variable(self, node: nodes.Index | nodes.Subscript) -> Node:
        return node

    def _may_be_empty(self, closer: str) -> bool:
        return True  # as in switch(x, a = , b = 1)

    def _hint(self, token: Token) -> str:
        return super()._hint(token) if token.value in ("//", "and", "or", "in") else ""


def _without_assigning_pipe(node: Node) -> Node:
    """Return `x %<>% f()` as `x <- x %>% f()`, and any other expression as it is."""
    if not isinstance(node, nodes.Chain) or node.rest[0][0] != "%<>%":
        return node
    piped = nodes.Chain(node.span, node.first, (("%>%", node.rest[0][1]), *node.rest[1:]))
    return statements.Assignment(node.span, node.first, piped, enclosing=False)


def _assignment(span: nodes.Span, target: Node, value: Node, arrow: Token) -> Node:
    if isinstance(target, nodes.String):
        target = nodes.Name(target.span, target.value)
    if not isinstance(target, _TARGETS):
        raise target.span.error("Only a name, or a part of one, can be assigned to.")
    return statements.Assignment(span, target, value, arrow.kind in ("<<-", "->>"))
