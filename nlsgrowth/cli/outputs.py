"""The command's output files, which are never written over the input."""

import os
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
        if (
            other := taken.setdefault(_identity(path), f"the {option} file")
        ) != f"the {option} file":
            raise DataError(f"{option} {path} would overwrite {other}. Give it another name.")
        check_writable(option, path)
        if option == "--plot" and path.suffix[1:].lower() not in PICTURES:
            raise DataError(f"--plot must end in one of .{', .'.join(PICTURES)}.")


def _identity(path: Path) -> object:
    """Two names of one file, through links or capitals, have one identity."""
    return (path.stat().st_dev, path.stat().st_ino) if path.exists() else os.path.realpath(path)


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Return a table in which no text can be taken for a spreadsheet's formula."""

    def inert(cell: Any) -> Any:
        risky = isinstance(cell, str) and (
            cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in tuple("\t\r")
        )
        return f"'{cell}" if risky else cell

    text = (
        table.astype(object)
        .map(inert)
        .rename(columns=inert)
        .to_csv(index=False, lineterminator="\n")
    )
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark
