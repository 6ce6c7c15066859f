"""Where the rows and cells of a block of text lie, found without a loop over them."""

import numpy as np
from numpy.typing import NDArray

from nlsgrowth.arrays import Bools, Ints

_NEWLINE, _RETURN, _QUOTE, _SPACE = b'\n\r" '
_MAY_BE_SPACES = (0xC2, 0xE1, 0xE2, 0xE3)  # the first bytes of Unicode's spaces

Bytes = NDArray[np.uint8]


class Scan:
    """The whole rows at the start of a block, up to any with a faulty quotation mark.

    Row i runs from `starts[i]` to the line end at `ends[i]`, and has `n_cells[i]` cells.
    """

    def __init__(self, block: bytes, separator: int, width: int, most_rows: int) -> None:
        text = np.frombuffer(block, dtype=np.uint8)
        self._separator = separator
        is_end, is_bound = text == _NEWLINE, text == separator
        if separator == _SPACE:
            is_bound = _last_spaces(text)
        is_bound |= is_end
        if b'"' in block:
            outside = _outside_quotes(text, separator)
            is_end &= outside
            is_bound &= outside
        bounds, n = np.flatnonzero(is_bound), int(np.count_nonzero(is_end))
        ends = bounds[width - 1 : n * width : width].copy()
        if len(ends) == n and is_end[ends].all():  # as is usual, every row is full
            self.n_cells = np.full(min(n, most_rows), width)
        else:
            last = np.flatnonzero(is_end[bounds])
            ends, self.n_cells = bounds[last], np.diff(last[:most_rows], prepend=-1)
        self.ends = ends[:most_rows]
        self.starts = np.concatenate([[0], self.ends + 1])[:-1]
        self.text = text[: self.ends[-1] + 1 if n else 0]
        self._bounds = bounds[: np.searchsorted(bounds, len(self.text))]

    def emptiness(self) -> tuple[Bools, Bools]:
        """Return which rows are surely empty, and which may be."""
        text, separator = self.text, self._separator
        maybe = ~_is_content(text[self.starts], separator)
        if maybe.any():  # it may begin with a quotation mark, or an empty cell
            maybe &= ~_is_content(text[np.minimum(self.starts + 1, self.ends)], separator)
        if not maybe.any():
            return maybe, maybe
        maybe = ~self._any(_is_content(text, separator) | _begins_letter(text))
        if not maybe.any():
            return maybe, maybe
        return maybe & ~self._any(self._may_be_content()), maybe

    def filled_cells(self, first: int = 0) -> tuple[Ints, Ints]:
        """Return the fewest and the most filled cells that each row has, from column `first` on."""
        row_firsts = np.cumsum(self.n_cells) - self.n_cells
        counted = np.arange(len(self._bounds)) - np.repeat(row_firsts, self.n_cells) >= first
        sure = _is_content(self.text, self._separator) | _begins_letter(self.text)
        fewest, most = (
            np.add.reduceat(self._in_cells(marked) & counted, row_firsts, dtype=np.intp)
            for marked in (sure, self._may_be_content())
        )
        return fewest, most

    def with_digits(self) -> Bools:
        return self._any((self.text >= ord("0")) & (self.text <= ord("9")))

    def containing(self, word: bytes) -> Bools:
        places = np.flatnonzero(self.text[: max(len(self.text) - len(word), 0)] == word[0])
        for i in range(1, len(word)):
            places = places[self.text[places + i] == word[i]]
        found = np.zeros(len(self.ends), dtype=bool)
        found[np.searchsorted(self.ends, places)] = True
        return found

    def first_bytes(self) -> tuple[Bytes, Bytes]:
        """Return the first two bytes of each row, after any spaces and quotation marks."""
        places = self.starts
        is_passed = (self.text == _SPACE) | (self.text == _QUOTE)
        if is_passed[places].any():
            others = np.flatnonzero(~is_passed)
            places = others[np.searchsorted(others, places)]
        return self.text[places], self.text[np.minimum(places + 1, self.ends)]

    def only(self, rows: Bools) -> bytes:
        return self.text[np.repeat(rows, self.ends - self.starts + 1)].tobytes()

    def _any(self, marked: Bools) -> Bools:
        return np.logical_or.reduceat(marked, self.starts)

    def _in_cells(self, marked: Bools) -> Bools:
        so_far = np.cumsum(marked, dtype=np.int32)[self._bounds]
        return np.diff(so_far, prepend=0) > 0

    def _may_be_content(self) -> Bools:
        text = self.text
        maybe = (text != _SPACE) & (text != _RETURN) & (text != ord("\t"))
        maybe[self._bounds] = False
        # A cell that is just "" is empty.
        bounds = self._bounds - (text[self._bounds - 1] == _RETURN)
        pairs = bounds[bounds - np.r_[-1, self._bounds[:-1]] == 3]
        pairs = pairs[(text[pairs - 1] == _QUOTE) & (text[pairs - 2] == _QUOTE)]
        maybe[pairs - 1] = maybe[pairs - 2] = False
        return np.asarray(maybe)


def _is_content(text: Bytes, separator: int) -> Bools:
    """Whether each byte is surely part of a value. One that is not ASCII may be a space's."""
    return np.asarray((text > _SPACE) & (text < 128) & (text != separator) & (text != _QUOTE))


def _begins_letter(text: Bytes) -> Bools:
    begins = text >= 0xC0
    for byte in _MAY_BE_SPACES:
        begins &= text != byte
    return begins


def _last_spaces(text: Bytes) -> Bools:
    """Mark the last of each run of spaces that has a cell on both sides."""
    is_space = text == _SPACE
    is_last = is_space.copy()
    is_last[:-1] &= ~is_space[1:] & (text[1:] != _NEWLINE) & (text[1:] != _RETURN)
    indented = np.flatnonzero(is_space & np.r_[True, text[:-1] == _NEWLINE])
    if len(indented):
        run_ends = np.flatnonzero(is_space & np.r_[~is_space[1:], True])
        is_last[run_ends[np.searchsorted(run_ends, indented)]] = False
    return np.asarray(is_last)


def _outside_quotes(text: Bytes, separator: int) -> Bools:
    """Mark the bytes that are not in a quoted cell. None is marked after a faulty one."""
    is_quote = text == _QUOTE
    inside = np.logical_xor.accumulate(is_quote)
    is_edge = is_quote | (text == separator) | (text == _NEWLINE) | (text == _RETURN)
    opens_late = is_quote[1:] & inside[1:] & ~is_edge[:-1]
    closes_early = is_quote[:-1] & ~inside[:-1] & ~is_edge[1:]
    if opens_late.any() or closes_early.any():
        return _outside_untidy_quotes(text, separator)
    return ~inside


def _outside_untidy_quotes(text: Bytes, separator: int) -> Bools:
    """Allow for spaces around a quoted cell, and for a mark within a plain one, as in 5".

    A run of an even number of marks changes nothing. An odd run closes a quoted cell if one is
    open, and otherwise opens one if it stands at the start of a cell.
    """
    padded = np.frombuffer(b"\n" + text.tobytes() + b"\n", dtype=np.uint8)
    changes = np.flatnonzero(np.diff(padded == _QUOTE))
    firsts, stops = changes[::2], changes[1::2]  # of the runs, in `text`
    solid = np.flatnonzero((padded != _SPACE) | (separator == _SPACE))
    before = padded[solid[np.searchsorted(solid, firsts + 1) - 1]]
    after = padded[solid[np.searchsorted(solid, stops + 1)]]
    at_start, is_odd = (before == separator) | (before == _NEWLINE), (stops - firsts) % 2 == 1
    turns = np.cumsum(is_odd & at_start)
    is_open = (turns - np.maximum.accumulate(np.where(is_odd & ~at_start, turns, 0))) % 2 == 1
    was_open = np.r_[False, is_open[:-1]]
    switches = np.zeros(len(text), dtype=bool)
    switches[firsts] = is_open != was_open
    outside = ~np.logical_xor.accumulate(switches)
    closes = (was_open | at_start) & ~is_open
    faulty = closes & (after != separator) & (after != _NEWLINE) & (after != _RETURN)
    if faulty.any():
        outside[firsts[faulty.argmax()] :] = False
    return outside
