"""One run of an R script: its text, the tables that it is given, and what it prints."""

import re
from dataclasses import dataclass
from typing import Any

from nlsgrowth.cli.messages import tell
from nlsgrowth.cli.rewording import for_command
from nlsgrowth.errors import DataError, NlsgrowthError, listing
from nlsgrowth.formula.nodes import Call, Name
from nlsgrowth.formula.statements import Assignment, Block
from nlsgrowth.formula.tokens import NAME
from nlsgrowth.r.script.frames import Function, Invocation
from nlsgrowth.r.script.library.data_frames import syntactic, with_factors
from nlsgrowth.r.script.library.printing import print_
from nlsgrowth.r.script.limits import Refusal
from nlsgrowth.r.script.session import Session, parse_pasted
from nlsgrowth.r.script.values import Vector, as_truth, data_frame
from nlsgrowth.tables.decoding import as_utf8
from nlsgrowth.tables.reading import _bytes, read_table

_READER = re.compile(r"read[._]\w+|readRDS|readWorkbook|fread|import|vroom")
_BASE_READER = re.compile(r"read\.(?:csv2?|table|delim2?)")
#: The interpreter's words that only this command replaces. `for_command` rewords the rest.
_WORDING = {
    r"pass it in as (\w+)=\.\.\.": r"if it is a table give it as --data \1=file.",
    r"Pass the table in: .*?, or (--data \S+) on the command line": r"Give the table as \1",
    r"Take the value out of the Environment, .*?Python": "Print the value instead",
    r"(cannot use these arguments): .*": r"\1.",
    r"raise max_steps": "raise --max-steps",
    r"\b(The|A|the) block\b": r"\1 script",
}


def run_script(path: str, data: list[str], max_steps: float | None) -> None:
    files, session = _files(data), Session()
    if [path, *files.values()].count("-") > 1:
        raise DataError("Standard input can be read only once, so only one file can be -.")
    if max_steps is not None:
        if not max_steps >= 1:
            raise DataError(f"--max-steps must be at least 1, not {max_steps:g}.")
        session.max_steps = max_steps
    block = parse_pasted(_text(path))
    for name, file in files.items():
        try:
            session.pass_in(name, read_table(file))
        except DataError as error:
            raise DataError(f"--data {name}: {error}") from error
    reader = _stand_in_for_readers(block, session)

    try:
        session.run(block, print_)
    except NlsgrowthError as error:
        raise _reworded(error) from None
    finally:  # what was skipped may explain an error
        notices = [session.notice()]
        if reader.skipped:
            calls = listing(f"{name}()" for name in reader.skipped)
            notices.append(f"Skipped {calls}, and used the table from --data.")
        if any(notices):
            tell(f"note: {' '.join(filter(None, notices))}")


def _reworded(error: NlsgrowthError) -> NlsgrowthError:
    message, newline, excerpt = str(error).partition("\n    ")
    for pattern, instead in _WORDING.items():
        message = re.sub(pattern, instead, message)
    return type(error)(for_command(message + newline + excerpt, ()))


def _text(path: str) -> str:
    raw = _bytes(path)
    try:
        return as_utf8(raw, None).decode().replace("\r\n", "\n")
    except DataError:
        raise DataError(f"{path} is not text, so it cannot be an R script.") from None


def _files(data: list[str]) -> dict[str, str]:
    """Return the file for each name."""
    files: dict[str, str] = {}
    for given in data:
        name, _, file = given.partition("=")
        if not (re.fullmatch(NAME, name) and file):
            raise DataError(f"--data takes name=file, as in --data d=survey.csv, not {given!r}.")
        if name in files:
            raise DataError(f"--data names {name!r} twice.")
        files[name] = file
    return files


@dataclass(eq=False)
class _Reader(Function):
    """Stands in for `read.csv` and its fellows. `tables` are by the place of the call."""

    tables: dict[int, Vector]
    skipped: dict[str, None]

    def apply(self, call: Invocation) -> Any:
        name, table = call.name.name, self.tables.get(call.name.span.start)
        if table is None:
            raise Refusal(
                f"A script cannot touch files. Write name <- {name}(...) on a line of its own, and"
                " give the table as --data name=file."
            )
        self.skipped[name] = None
        if not _BASE_READER.fullmatch(name):
            return table
        # These two options settle the names and the types that the rest of the script relies on.
        options = {label: promise for label, promise in call.arguments if label}
        columns = table.items()
        if "check.names" not in options or as_truth(options["check.names"].force()):
            columns = [(syntactic(label), x) for label, x in columns]
        table = data_frame(columns, table.rows)
        as_factors = "stringsAsFactors" in options and as_truth(options["stringsAsFactors"].force())
        return with_factors(table) if as_factors else table


def _stand_in_for_readers(block: Block, session: Session) -> _Reader:
    """Make `d <- read.csv(...)` give the table that came as `d`, also at the head of a pipe."""
    reader, names = _Reader({}, {}), session.frame.names
    for statement in block.statements:
        calls = [x.function for x in statement.walk() if isinstance(x, Call)]
        readers = [function for function in calls if _READER.fullmatch(function.name)]
        session.behind.names |= {function.name: reader for function in readers}
        target = next((x.target for x in statement.walk() if isinstance(x, Assignment)), None)
        if len(readers) == 1 and isinstance(target, Name):
            name = target.name if target.name in names else target.name.replace(".", "_")
            if name in names:
                reader.tables[readers[0].span.start] = names[name]
    return reader
