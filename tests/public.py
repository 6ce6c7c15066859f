"""Everything that users may rely on. `python tests/public.py` writes it to public_names.txt."""

import inspect
from functools import cache
from pathlib import Path
from typing import Protocol

import typer

import nlsgrowth as ng
from nlsgrowth.cli.main import app

PINNED = Path(__file__).with_name("public_names.txt")


def signature(function):
    """Return the arguments' names, kinds and defaults."""
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values()]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def exported(module=ng, prefix="ng"):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from exported(value, f"{prefix}.{name}")
        else:
            yield f"{prefix}.{name}", value


@cache
def classes():
    """Return the exported classes, and those that anything public returns."""
    found, pending = {}, [value for _, value in exported()]
    while pending:
        value = pending.pop()
        if inspect.isfunction(value):
            pending.append(returned_by(value))
        elif inspect.isclass(value) and is_ours(value) and value.__name__ not in found:
            found[value.__name__] = value
            pending += members(value).values()
    return dict(sorted(found.items()))


@cache
def constructed():
    """Return the exported classes that users make themselves, unlike results and exceptions."""
    functions = [value for _, value in exported()]
    functions += [member for cls in classes().values() for member in members(cls).values()]
    results = [returned_by(function) for function in functions if inspect.isfunction(function)]
    results.append(ng.Note)  # results give theirs in lists
    return [
        cls
        for _, cls in exported()
        if inspect.isclass(cls)
        and not issubclass(cls, Exception)
        and Protocol not in cls.__bases__
        and not any(is_related(cls, result) for result in results if inspect.isclass(result))
    ]


def returned_by(function):
    returned = inspect.signature(function).return_annotation
    return getattr(returned, "__origin__", returned)


def is_related(cls, other):
    return is_ours(other) and (cls in other.__mro__ or other in cls.__mro__)


def is_ours(value):
    return value.__module__.partition(".")[0] == "nlsgrowth"


def members(cls):
    own = [base for base in reversed(cls.__mro__) if is_ours(base)]
    return {n: x for base in own for n, x in vars(base).items() if not n.startswith("_")}


def surface():
    lines = [
        name + (signature(value) if inspect.isfunction(value) else "") for name, value in exported()
    ]
    for title, cls in classes().items():
        if cls in constructed():
            lines.append(f"{title}{signature(cls.__init__)}")
        inherited = members(ng.Fit) if issubclass(cls, ng.Fit) and cls is not ng.Fit else {}
        lines += [
            f"{title}.{name}" + (signature(value) if inspect.isfunction(value) else "")
            for name, value in sorted(members(cls).items())
            if inherited.get(name) is not value
        ]
    for name, command in typer.main.get_command(app).commands.items():
        flags = (flag for option in command.params for flag in option.opts + option.secondary_opts)
        lines.append(f"nlsgrowth {name} {' '.join(sorted(f for f in flags if f.startswith('-')))}")
    curves = ng.curves.table()["parameters"]
    return [*lines, *(f"curve {name}: {parameters}" for name, parameters in curves.items())]


if __name__ == "__main__":
    PINNED.write_text("\n".join(surface()) + "\n", "utf-8")
