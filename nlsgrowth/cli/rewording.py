"""Messages, which are written for Python, in the words of the command.

An argument becomes the flag of the same name, and a function becomes the command that calls it.
Advice that only Python can follow is left out. What a message quotes of the data is not touched.
"""

import re
import shlex
from collections.abc import Collection
from functools import cache

import nlsgrowth

#: What the command has for functions and methods.
_COMMANDS = {
    "fit_growth": "nlsgrowth fit",
    "rank_growth": "--curve all",
    "read_table": "the command",
    "tag_table": "the command",
    "monthly_k": "--method monthly",
    "randomize()": "--randomize 4999",
    "grotag gives": "--method grotag gives",
}
#: Remarks on things that only Python has, inside sentences that matter to everyone.
_PHRASES = {
    "a column, a parameter or a name in env": "a column or a parameter",
    " or a name in env": "",
    " or is in env": "",
    " is not a data frame in env": " is not known. Name the column alone",
    "A formula is R, not Python;": "A formula is R, so",
    "an encoding that Python knows": "a known encoding",
    ", a numpy Generator or None": "",
    "infinity or None": "Inf",
    "True or False for each row, or R text": "R text",
    "curve_difference, or ": "",
    '"francis", compares': '"francis" compares',
    "dayfirst=True or False": "--dayfirst or --monthfirst",
    "See each fit's summary.": "Fit one alone to read them.",
    " (maxiter)": "",
    ', and goes with scheme="within_age"': "",
    "by must be a factor": "In s(), by must be a factor",
    "another bs": "another --shape",
    "a smaller k": "a smaller --k",
    "This fit uses gamma=": "This fit counts each degree of freedom as ",
}
#: The command's `--method` is not the `method` of a bootstrap, of an interval or of `monthly_k`.
_METHODS = ("ML", "REML", "laplace", "fabens", "grotag", "hampton", "monthly")
#: Functions and arguments that the command lacks, and whose names are not plainly code.
_ONLY_PYTHON = r"(?:aictab|lrtest|confint|derive|env|Python)\b|\"short\"|(?:ng|pd|r)\.[A-Za-z]"

_QUOTED = r"(?<![\w'])'(?:[^'\\\n]|\\.)*'(?!\w)|`[^`\n]*`"
_VALUE = r"\"[^\"]*\"|'[^']*'|\[[^\]]*\]|\{[^}]*\}|-?\w+(?:\.\d+)?"
#: What is passed over (flags with their values, R calls, quotations), or else `name=value`.
_KEYWORD = re.compile(
    rf"--[\w-]+(?:[ =](?:\"[^\"]*\"|\S*=\S*))?|\b\w+\([^()]*\)|{_QUOTED}|\"[^\"\n]*\""
    rf"|(?<![\w.\[])(?P<name>[a-z]\w*)=(?!=)(?P<value>{_VALUE})?"
)
#: A sentence of ours starts with a capital, unless it starts with an argument's name.
_VERBS = (
    r"must|names|needs|takes|selects|gives|cannot|have|above"
    r"|is(?= ['\"]| not used)|and \w+ (?:must|are)"
)
_SUBJECT = rf"(?:^|(?<=[.:] )|(?<=, so ))({{names}})(?= (?:{_VERBS})\b)"
_OBJECT = (
    r"\b((?:in|with|without|[Gg]ive|use|both|as|needs|allow for) )({names})"
    r"(?=[.,:]|$| (?:as well|and|or|so|takes|cannot|in its place)\b)"
)
_FOLLOWING = r"(--[\w-]+ (?:and|or) )({names})\b(?![=(-])"
#: Words that are as often English, or a parameter's name, as they are an argument.
_AMBIGUOUS = {
    "x",
    "y",
    "k",
    "curve",
    "report",
    "plot",
    "missing",
    "formula",
    "link",
    "errors",
    "bs",
}


def for_command(message: str, flags: Collection[str]) -> str:
    """Return `message` for the user of a command that has these `flags`."""
    text, newline, excerpt = message.partition("\n    ")  # the user's own formula, underlined
    for phrase, instead in _PHRASES.items():
        text = text.replace(phrase, instead)
    text = _of_priors(text, flags)
    text = _KEYWORD.sub(lambda match: _as_flag(match, flags), text)
    text = _without_python(_outside_quotes(text, flags))
    return _without_repeats(text) + newline + excerpt


def _of_priors(text: str, flags: Collection[str]) -> str:
    """`priors` is a mapping, and --prior one item of it. Only some commands have that flag."""
    text = re.sub(r'priors=\{"([^"]+)": "([^"]+)"\}', r'--prior "\1=\2"', text)
    text = re.sub(r"^priors(?= names )", "--prior", text)
    example = '--prior "Linf=normal(mean, sd)"'
    example = example if "--prior" in flags else f"nlsgrowth fit {example}"
    return text.replace("as fit.posterior(priors=...) does", f"as in {example}")


def _as_flag(match: re.Match[str], flags: Collection[str]) -> str:
    name, value = match["name"], match["value"]
    if name is None or (flag := f"--{name.replace('_', '-')}") not in flags:
        return match[0]
    if value in (None, "True"):
        return flag
    if name == "method" and value.strip("\"'") not in _METHODS:
        return match[0]
    if value.startswith("{"):
        pairs = re.findall(r"['\"]([^'\"]+)['\"]: ([^,}]+)", value)
        if name != "missing":
            return f"{flag} {','.join('='.join(pair) for pair in pairs)}"
        return " ".join(_with_value(flag, f"{column}={x.strip('[]')}") for column, x in pairs)
    items = value[1:-1].split(", ") if value.startswith("[") else [value]
    return " ".join(_with_value(flag, item.strip("\"'")) for item in items)


def _with_value(flag: str, value: str) -> str:
    text = value if re.fullmatch(r"[\w.,=+-]+", value) else f'"{value}"'
    if re.search(r'[`$!"\\]', value):  # which a shell reads even inside double quotes
        text = shlex.quote(value)
    return f"{flag}={text}" if value.startswith("-") else f"{flag} {text}"


def _outside_quotes(text: str, flags: Collection[str]) -> str:
    """Rename the functions, and the arguments that stand without a value."""
    quotations = re.findall(_QUOTED, text)
    text = re.sub(_QUOTED, "'\0'", text.replace("\0", ""))
    for name, command in _COMMANDS.items():
        text = re.sub(rf"(?<![\w-])(?<!--method )(?:ng\.)?{re.escape(name)}(?!\w)", command, text)
    names = {flag[2:].replace("-", "_"): flag for flag in flags}
    subject = _SUBJECT.replace("{names}", "|".join(names))
    text = re.sub(subject, lambda match: names[match[1]], text)
    for pattern in (_OBJECT, _FOLLOWING):
        plain = pattern.replace("{names}", "|".join(names.keys() - _AMBIGUOUS))
        text = re.sub(plain, lambda match: match[1] + names[match[2]], text)
    text = re.sub(r"\((\w+)( and \w+)?\)", lambda match: _bracketed(match, names), text)
    return re.sub("'\0'", lambda _: quotations.pop(0), text)


def _bracketed(match: re.Match[str], names: dict[str, str]) -> str:
    """Rename arguments that gloss a phrase, as in "the length at release (l1)"."""
    words = match[0][1:-1].split(" and ")
    is_gloss = (
        match.string[: match.start()].endswith(" ") and set(words) <= names.keys() - _AMBIGUOUS
    )
    return f"({' and '.join(names[word] for word in words)})" if is_gloss else match[0]


def _without_python(text: str) -> str:
    """Leave out each later sentence, and each alternative, that still speaks of Python."""
    kept = list[str]()
    for sentence in re.split(r"(?<=[.?]) (?=[A-Z-])", text):
        first, *others = re.split(r"(?=, or |; |, and ng\.)", sentence)
        if kept and _is_python(first):
            continue
        shortened = first + "".join(part for part in others if not _is_python(part))
        kept.append(shortened + "." * (sentence.endswith(".") and not shortened.endswith(".")))
    return " ".join(kept)


def _is_python(text: str) -> bool:
    keyword = any(match["name"] for match in _KEYWORD.finditer(text))
    return keyword or bool(_python_names().search(re.sub(_QUOTED, "", text)))


@cache
def _python_names() -> re.Pattern[str]:
    """Match a name of the package that can only be code, or a call of a result's method."""
    public = [name for name in dir(nlsgrowth) if "_" in name.strip("_")]
    methods = r"(?:predict|summary|bootstrap|derive|confint|plot|residuals?|t0_from)\("
    return re.compile(
        rf"(?<![\w-])(?:(?:{'|'.join(public)})\b|{methods})|(?<!\w)(?:{_ONLY_PYTHON})"
    )


def _without_repeats(text: str) -> str:
    """Leave out a flag that a message has in brackets, if it is now said twice."""

    def unless_said(match: re.Match[str]) -> str:
        flag = re.escape(match[1])
        return "" if re.search(rf"{flag}(?![\w-])", text[: match.start()]) else match[0]

    text = re.sub(r"(?<![\w-])(\w+) \((--\1)\)", r"\2", text)
    return re.sub(r" \((?:\w+ )?(--[\w-]+)[^()]*\)", unless_said, text)
