"""Every public name is documented. `python tests/docstrings.py` prints what each one lacks."""

import pytest
from docstrings import faults, lacking

COMPLETE = """Return multiples of a number.

Parameters
----------
x
    The number.
*factors
    What to multiply it by.

Returns
-------
list of float
    A product for each factor.

Examples
--------
>>> import math
>>> [math.prod([2, factor]) for factor in (1, 3)]
[2, 6]
"""


def test_every_public_docstring_is_complete():
    lines = list(lacking().values())
    assert not lines, "\n".join(lines)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("", "", None),
        ("Return multiples of a number.\n\n", "", "no opening sentence"),
        ("x\n    The number.\n", "", "Parameters lacks x"),
        ("x\n    The number.\n", "x\n", "Parameters lacks x"),
        ("x\n", "x, y\n", "Parameters has y"),
        ("    A product for each factor.\n", "", "no Returns"),
        ("Examples\n--------", "Notes\n-----", "no Examples"),
        (">>> import math\n", "", "Examples use math without"),
        (">>> import math\n>>> ", ">>> 1  # doctest: +SKIP\n", "no Examples"),
    ],
)
def test_the_check_names_each_kind_of_fault(old, new, fault):
    def multiples(x, *factors) -> list[float]: ...

    multiples.__doc__ = "\n" + COMPLETE.replace(old, new)
    found = faults(multiples)
    assert len(found) == bool(fault)
    assert all(phrase.startswith(fault) for phrase in found)
