"""A sheet of an Excel workbook, as rows of text."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

from nlsgrowth.errors import DataError, listing, suggestion
from nlsgrowth.tables.delimited import Row
from nlsgrowth.tables.limits import TooLargeError, check_cells, check_size

T = TypeVar("T")
Sheet = str | int | None  # by name or by position

_MOST_ROWS = 2**24  # no spreadsheet has more
_UNCOMPUTED = re.compile(rb'<c r="(\w+)"[^<>]*><f[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')
_MERGED = re.compile(rb'<mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')


def choose(named: Mapping[str, T], wanted: Sheet, noun: str, usable: Callable[[T], bool]) -> str:
    """Return the name of the sheet or object that is wanted, or of the only `usable` one."""
    if wanted is None:
        found = [name for name, item in named.items() if usable(item)]
        if len(found) == 1:
            return found[0]
        if not found:
            raise DataError(f"The file has no {noun} with a table in it.")
        those = listing(map(repr, found))
        raise DataError(f"The file has several {noun}s: {those}. Choose one with sheet= (--sheet).")
    if isinstance(wanted, int) and 0 <= wanted < len(named):
        return list(named)[wanted]
    if wanted not in named:
        known = f"{listing(map(repr, named))}.{suggestion(str(wanted), named)}"
        raise DataError(f"The file has no {noun} {wanted!r}, only {known}")
    return str(wanted)


def read_xlsx(raw: bytes, sheet: Sheet) -> tuple[list[Row], str]:
    """Return the rows that are not empty, and the sheet's name."""
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(raw))
    check_size(sum(member.file_size for member in archive.infolist()), "The workbook expands to")
    if "xl/workbook.xml" not in archive.namelist():
        remedy = "Save the table as .xlsx or CSV."
        raise DataError(f"The file is a zip archive, but not an .xlsx workbook. {remedy}")

    def usable(page: Any) -> bool:
        cells = (x for _, row in _numbered(page.values) for x in row)
        return page.sheet_state == "visible" and any(x is not None for x in cells)

    with warnings.catch_warnings(action="ignore"):  # of styles and validation, which hold no data
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        sheets = {page.title: page for page in book.worksheets}
        for page in sheets.values():
            page.reset_dimensions()  # the stated ones can be wrong, or vast
        name = choose(sheets, sheet, "sheet", usable)
        rows = _as_rows(sheets[name].values)
    xml = archive.read(sheets[name]._worksheet_path)
    if (formula := _UNCOMPUTED.search(xml)) and b't="str"' not in formula[0]:
        raise DataError(
            f"Cell {formula[1].decode()} has a formula whose value was never computed. Open the"
            " workbook in a spreadsheet and save it again."
        )
    number = openpyxl.utils.column_index_from_string
    merged = [(number(x.decode()) - 1, int(top), int(end)) for x, top, end in _MERGED.findall(xml)]
    return _filled_down(rows, merged), name


def read_xls(raw: bytes, sheet: Sheet) -> tuple[list[Row], str]:
    import xlrd

    if "EncryptedPackage".encode("utf-16-le") in raw:
        raise DataError("The workbook has a password. Save a copy without it.")
    book = xlrd.open_workbook(
        file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    sheets = {page.name: page for page in book.sheets()}

    def usable(page: Any) -> bool:
        cells = (x for i in range(page.nrows) for x in page.row_values(i))
        return not page.visibility and any(x != "" for x in cells)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    name = choose(sheets, sheet, "sheet", usable)
    rows = _as_rows(list(map(value, row)) for row in sheets[name].get_rows())
    merged = [(left, top + 1, end) for top, end, left, _ in sheets[name].merged_cells]
    return _filled_down(rows, merged), name


def _numbered(values: Iterable[Any]) -> Iterator[tuple[int, Any]]:
    """Yield the rows that have cells. One far cell makes all the rows and columns before it."""
    seen = 0
    for line, row in enumerate(values, start=1):
        if line > _MOST_ROWS:
            raise TooLargeError(f"The sheet has over {_MOST_ROWS:,} rows, so it is damaged.")
        if row:
            check_cells(seen := seen + len(row))
            yield line, row


def _as_rows(values: Iterable[Any]) -> list[Row]:
    rows = list[Row]()
    for line, row in _numbered(values):
        cells = ["" if value is None else _text(value) for value in row]
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            rows.append((line, cells))
    width = max((len(cells) for _, cells in rows), default=0)
    check_cells(width * len(rows))
    return [(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def _text(value: Any) -> str:
    if isinstance(value, float):
        text = f"{value:.0f}" if value.is_integer() else repr(value)
        return text + "0" * (text[-4:-3] == ".")  # 1.234 could be taken for thousands
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value).upper() if isinstance(value, bool) else str(value)


def _filled_down(rows: list[Row], merged: list[tuple[int, int, int]]) -> list[Row]:
    """Give a cell that is merged down a column to each row that it covers."""
    by_line = dict(rows)
    for column, top, bottom in merged:
        if top in by_line and column < len(by_line[top]):
            for line in by_line.keys() & range(top + 1, min(bottom, rows[-1][0]) + 1):
                by_line[line][column] = by_line[top][column]
    return rows
