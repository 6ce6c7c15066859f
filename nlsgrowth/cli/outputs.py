"""Output files: written whole or not at all, and never over the input."""

import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from nlsgrowth.errors import DataError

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
        if path.exists() and not path.is_file():
            raise DataError(f"{option} {path} is a folder or a device. Give the name of a file.")
        if not path.resolve().parent.is_dir():
            raise DataError(f"{option} {path} is in a folder that does not exist.")
        if option == "--plot" and path.suffix[1:].lower() not in PICTURES:
            raise DataError(f"--plot must end in one of .{', .'.join(PICTURES)}.")


def _identity(path: Path) -> object:
    """Two names of one file, through links or capitals, have one identity."""
    return (path.stat().st_dev, path.stat().st_ino) if path.exists() else os.path.realpath(path)


def write_whole(path: Path, content: bytes) -> None:
    target = path.resolve()
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as file:
            file.write(content)
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        draft.unlink(missing_ok=True)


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
