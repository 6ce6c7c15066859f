"""What lasts from one block to the next, and the running of a block's statements."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from nlsgrowth.errors import FormulaError, NlsgrowthError, listing
from nlsgrowth.formula.script_parser import parse_script
from nlsgrowth.formula.statements import Block
from nlsgrowth.formula.tokens import NAME
from nlsgrowth.r.script.builtins import guarded
from nlsgrowth.r.script.conversion import from_caller
from nlsgrowth.r.script.frames import Return
from nlsgrowth.r.script.interpreter import Interpreter, Jump, located
from nlsgrowth.r.script.limits import DIGITS, MAX_STEPS, Run, running
from nlsgrowth.r.script.refusals import Nothing

_LEADING_PROMPT = re.compile(r"(?m)^[ \t]*[>+]")
# A "+" that follows an unfinished line is a prompt, even if the first ">" was not pasted.
_CONTINUATION_PROMPT = re.compile(r"(?<=[-,(=~*/^+])([ \t\r]*\n[ \t]*)\+(?=\s)")


def parse_pasted(text: str) -> Block:
    """Parse a block, which may have the console's prompts in it."""
    if not isinstance(text, str):
        raise FormulaError(f"The block must be text, not {type(text).__name__}.")
    if text.lstrip().startswith(">"):
        text = _LEADING_PROMPT.sub("", text)
    return parse_script(_CONTINUATION_PROMPT.sub(r"\1", text))


class Session:
    """`frame` has the blocks' names. The frame `behind` it has those of attached tables."""

    def __init__(self) -> None:
        self.behind = Interpreter({})
        self.frame = Interpreter({}, self.behind)
        self.max_steps: float = MAX_STEPS
        self._digits = DIGITS
        self._passed_in: set[str] = set()
        self._skipped: dict[str, None] = {}

    def pass_in(self, name: str, value: Any) -> None:
        """Give a name a value of Python's. `a_b` also answers to `a.b`."""
        own = self.frame.names
        spellings = [x for x in own if x.replace(".", "_") == name and own[x] is own.get(name)]
        own |= dict.fromkeys([name, *spellings], from_caller(value, self.frame))
        self._passed_in.add(name)

    def running(self) -> AbstractContextManager[Run]:
        return running(Interpreter({}), self.max_steps)

    def run(self, block: Block, show: Callable[[Any], Any] | None = None) -> Any:
        """Return the last statement's value. Each value that R would print goes to `show`."""
        own, value = self.frame.names, None
        for word in set(re.findall(NAME, block.span.source)) - own.keys():
            if (plain := word.replace(".", "_")) in self._passed_in and plain in own:
                own[word] = own[plain]
        with self.running() as run:
            run.digits, self._skipped = self._digits, run.skipped
            for statement in block.statements:
                try:
                    value = self.frame.evaluate(statement)
                    self._digits = run.digits
                    if show and run.visible and not isinstance(value, Nothing):
                        guarded("print", show, value)
                except Jump as jump:
                    raise jump.node.span.error(f"{jump.node.word} needs a loop.") from None
                except Return:
                    raise statement.span.error("return() needs a function to leave.") from None
                except NlsgrowthError as error:
                    raise located(error, statement) from error.__cause__
        return value

    def notice(self) -> str:
        """Say which calls the last run skipped, if it skipped any."""
        names = listing((f"{name}()" for name in self._skipped), most=20)
        return names and f"Skipped {names}, as no package is loaded and no plot is drawn."
