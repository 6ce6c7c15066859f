"""What the public docstrings lack: python tests/docstrings.py [PART OF A NAME OR PATH ...]

A function or method needs Parameters, Returns and Examples. A class that users construct needs
Parameters and Examples. Any other class, and a property, needs only a sentence. An example imports
all that it uses, so that it runs as pasted.
"""

import builtins
import doctest
import inspect
import os
import re
import symtable
import sys
from functools import cached_property

from numpydoc.docscrape import NumpyDocString
from public import classes, constructed, exported, is_ours, members


def documented():
    """Return each public function, class, method and property, by its name."""
    found = {name: value for name, value in exported() if not inspect.isclass(value)}
    for title, cls in classes().items():
        found[title] = cls
        for name, member in members(cls).items():
            owner = next(base for base in cls.__mro__ if name in vars(base))
            if isinstance(member, classmethod | staticmethod):
                member = member.__func__
            # A function of lmfit's that a class only names again has lmfit's docstring.
            ours = inspect.isfunction(member) and is_ours(member)
            if ours or isinstance(member, property | cached_property):
                found[f"{owner.__name__}.{name}"] = member
    return dict(sorted(found.items()))


def faults(value):
    """Return a phrase for each thing that is wrong with the docstring of `value`."""
    text = _docstring(value)
    sections = NumpyDocString(text)
    found = [] if any(sections["Summary"]) else ["no opening sentence"]
    if inspect.isfunction(value) or value in constructed():
        found += _parameter_faults(value, sections["Parameters"])
        found += _example_faults("\n".join(sections["Examples"]))
    if inspect.isfunction(value) and value.__annotations__.get("return", "") not in (None, "None"):
        returned = sections["Returns"] or sections["Yields"]
        if not returned or not all(item.desc for item in returned):
            found.append("no Returns, with a type and a description")
    return found


def _docstring(value):
    if not inspect.isclass(value):
        return inspect.getdoc(value) or ""
    text = inspect.cleandoc(value.__doc__ or "")
    # A dataclass with no docstring is given its signature as one.
    return "" if text.startswith(f"{value.__name__}(") else text


def _parameter_faults(value, entries):
    taken = [name for name in inspect.signature(value).parameters if name not in ("self", "cls")]
    described = re.findall(r"\w+", " ".join(entry.name for entry in entries if entry.desc))
    found = []
    if missing := [name for name in taken if name not in described]:
        found.append(f"Parameters lacks {', '.join(missing)}")
    if unknown := [name for name in described if name not in taken]:
        found.append(f"Parameters has {', '.join(unknown)}, which the signature has not")
    return found


def _example_faults(text):
    examples = doctest.DocTestParser().get_examples(text)
    code = "".join(example.source for example in examples if doctest.SKIP not in example.options)
    if not code:
        return ["no Examples that run"]
    if undefined := _undefined_names(code):
        return [f"Examples use {', '.join(undefined)} without importing or defining it"]
    return []


def _undefined_names(code):
    """A doctest can see its module's names, which a reader who pastes it has not got."""
    top = symtable.symtable(code, "<example>", "exec")
    defined = {name.get_name() for name in top.get_symbols() if name.is_local()}
    used, scopes = set(), [top]
    while scopes:
        scope = scopes.pop()
        used |= {name.get_name() for name in scope.get_symbols() if name.is_global()}
        scopes += scope.get_children()
    return sorted(used - defined - set(dir(builtins)))


def place(value):
    """Return the file and line that define `value`."""
    if isinstance(value, property):
        value = value.fget
    elif isinstance(value, cached_property):
        value = value.func
    elif inspect.isclass(value) and value.__module__ == "nlsgrowth":
        value = value.__init__  # the class gives its public module, and not the one it is in
    value = inspect.unwrap(value)
    return f"{os.path.relpath(inspect.getfile(value))}:{inspect.getsourcelines(value)[1]}"


def lacking():
    """Return, for each name whose docstring lacks something, a line that says where and what."""
    return {
        name: f"{place(value)} {name}: {'; '.join(found)}"
        for name, value in documented().items()
        if (found := faults(value))
    }


if __name__ == "__main__":
    for line in sorted(lacking().values()):
        if any(part in line.partition(": ")[0] for part in sys.argv[1:] or [""]):
            print(line)
