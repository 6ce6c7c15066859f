"""Output files, which are written whole or not at all."""

import os
import secrets
from pathlib import Path

from nlsgrowth.errors import DataError


def check_writable(argument: str, path: Path) -> None:
    """Refuse a path that cannot be a file, before any work is done."""
    if path.exists() and not path.is_file():
        raise DataError(f"{argument} {path} is a folder or a device. Give the name of a file.")
    if not path.resolve().parent.is_dir():
        raise DataError(f"{argument} {path} is in a folder that does not exist.")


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
