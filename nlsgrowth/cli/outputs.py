"""The command's output files, which are never written over the input."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from nlsgrowth.errors import DataError
from nlsgrowth.present.files import check_writable

PICTURES = ("png", "pdf", "svg", "jpg", "jpeg", "tif", "tiff", "eps")


def check_paths(source: str, outputs: Mapping[str, Path]) -> None:
    """Refuse an output that cannot be written, before any work is done."""
    taken = {_identity(Path(source).expanduser()): "the input file"} if source != "-" else {}
    if source == "-" and (status := os.fstat(0)).st_ino:  # the shell may have opened a file
        taken[status.st_dev, status.st_ino] = "the input file"
    for option, path in outputs.items():
        if other := taken.get(_identity(path)):
            raise DataError(f"{option} {path} would overwrite {other}. Give it another name.")
        taken[_identity(path)] = f"the {option} file"
        check_writable(option, path)
        if option == "--plot" and path.suffix[1:].lower() not in PICTURES:
            raise DataError(f"--plot must end in one of .{', .'.join(PICTURES)}.")


def _identity(path: Path) -> object:
    """Two names of one file, through links or capitals, have one identity."""
    return (path.stat().st_dev, path.stat().st_ino) if path.exists() else os.path.realpath(path)


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Return a table in which no text can be taken for a spreadsheet's formula."""
    safe = table.astype(object).map(_inert).rename(columns=_inert)
    text = safe.to_csv(index=False, lineterminator="\n")
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def _inert(cell: Any) -> Any:
    risky = isinstance(cell, str) and re.match(r"[\t\r]|\s*[-=+@]", cell)
    return f"'{cell}" if risky else cell
