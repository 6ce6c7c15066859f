"""R's rule that the start of a name will do."""

from collections.abc import Collection
from typing import Any

from nlsgrowth.errors import check_choice


def full_name(argument: str, given: Any, choices: Collection[str]) -> str:
    """Return the choice that `given` is, or the only one that it begins, as `match.arg` does."""
    begun = [name for name in choices if isinstance(given, str) and name.startswith(given)]
    chosen = begun[0] if len(begun) == 1 else given
    check_choice(argument, chosen, choices)
    return str(chosen)
