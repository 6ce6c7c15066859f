"""Everything that users may rely on. `python tests/public.py` writes it to public_names.txt."""

import inspect
from pathlib import Path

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


def classes():
    """Return the exported classes, and those that anything public returns."""
    found, pending = {}, [value for _, value in exported()]
    while pending:
        value = pending.pop()
        if inspect.isfunction(value):
            returned = inspect.signature(value).return_annotation
            pending.append(getattr(returned, "__origin__", returned))
        elif inspect.isclass(value) and is_ours(value) and value.__name__ not in found:
            found[value.__name__] = value
            pending += members(value).values()
    return dict(sorted(found.items()))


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
        if any(cls is value for _, value in exported()) and cls is not ng.Fit:
            lines += (
                [f"{title}{signature(cls.__init__)}"]
                * inspect.isfunction(cls.__init__)
                * (cls is not ng.Objective)
            )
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
