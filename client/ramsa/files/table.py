"""Finds the header and the rows in CSV text, whatever its separator and whatever stands around them."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from ramsa.backend import logger
from ramsa.files.columns import Column, Titles, mentions, missing_columns
from ramsa.files.numbers import Misfit, at_line
from ramsa.wording import counted

_SEPARATORS = ",;\t| "
_RECORDS_SEARCHED = 100
_CHARACTERS_SEARCHED = 2**21
_END = "\x00end"
_REMARK = re.compile(r"\s*(?:[#%]|//)\s*")
_NUMERAL = re.compile(r"""[\s'="(]*[-+\u2212\u2013]?[.,]?\d""")
_NO_REMARK = re.compile(r"#(?:\d+$|N/A|[A-Z/0]+[!?])")  # A run's number, or a spreadsheet's error.
_WORD = re.compile(r"\s*[^\W\d]\D*$")
_TOTAL = re.compile(r"(?:(?:sub|grand )?totals?|sum|summe|gesamt)\s*:?", re.IGNORECASE)
_STATISTIC = re.compile(r"(?:mean|average|median|min(?:imum)?|max(?:imum)?|std|stdev|sd)\s*:?", re.IGNORECASE)


class _Header(NamedTuple):
    separator: str
    line: int
    titles: Titles


class Table:
    """Raises Misfit if no line has a title for each required column."""

    def __init__(self, text: str, columns: Sequence[Column]) -> None:
        self._text = text
        self._columns = columns
        self.separator, self._header_line, self._titles = self._header()
        with at_line(self._header_line):
            if self._titles.missing:
                raise missing_columns(self._titles.missing, self._titles.titles)
            self._titles.check()
        pairs = zip(columns, self._titles.places, strict=True)
        placed = [(column, place) for column, place in pairs if place is not None]
        self._categories = {place: column.categories for column, place in placed if column.categories}
        self._has_numeric_input = any(column.role == "input" and not column.categories for column in columns)
        self._numeric = [place for column, place in placed if column.required and not column.categories]

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        """Each run's line, and its cell for each column."""
        width, places = len(self._titles.titles), self._titles.places
        first_run: list[str] = []
        doubtful: list[int] = []
        for line, cells in _records(self._text, self.separator):
            if line <= self._header_line:
                continue
            given = len(cells)
            cells += [""] * (width - given)
            if self._is_run(line, cells, first_run):
                if given != width:
                    self._check_width(line, cells[:given])
                first_run = first_run or cells
                yield line, ["" if place is None else cells[place] for place in places]
            elif self._has_numbers(cells):
                doubtful.append(line)
        if doubtful:
            skipped = counted(len(doubtful), "line")
            logger.warning(
                "Skipped %s of remarks or totals with numbers, from line %d.", skipped, doubtful[0]
            )

    def _header(self) -> _Header:
        """The first line with every title, or else the one with the most."""
        best = _Header(",", 1, Titles(self._text.strip().partition("\n")[0].split(","), self._columns))
        for separator in _SEPARATORS:
            complete = None
            for line, cells in _first_records(self._text, separator):
                titles = (
                    self._as_titles(cells, separator) if mentions("".join(cells), self._columns) else None
                )
                if titles and not titles.missing:
                    complete = _Header(separator, line, titles)  # Of two in a row, the first is a heading.
                elif complete:
                    break
                elif titles and len(titles.missing) < len(best.titles.missing):
                    best = _Header(separator, line, titles)
            if complete:
                return complete
        return best

    def _as_titles(self, cells: list[str], separator: str) -> Titles:
        titles = Titles(cells, self._columns)
        if not (remark := _REMARK.match(cells[0])):
            return titles
        # numpy and Dakota write the header as a remark.
        first = cells[0][remark.end() :]
        bare = Titles(cells[1:] if separator == " " and not first else [first, *cells[1:]], self._columns)
        return bare if len(bare.missing) <= len(titles.missing) else titles

    def _is_run(self, line: int, cells: list[str], first_run: list[str]) -> bool:
        """False for a remark, a line of totals or of units, and a repeated header."""
        place, opening = next((place, cell.strip()) for place, cell in enumerate(cells) if cell.strip())
        if opening in self._categories.get(place, ()):
            return True
        if _REMARK.match(opening) and not _NO_REMARK.match(opening):
            return False
        if first_run and _TOTAL.fullmatch(opening):
            return False
        # In a column that names the runs, "max" or "mean" is the name of one.
        if _STATISTIC.fullmatch(opening) and first_run[place:] and not _WORD.match(first_run[place]):
            return False
        if self._has_numbers(cells):
            return True
        titles = self._as_titles(cells, self.separator)
        if not titles.missing:
            if titles.places != self._titles.places:
                raise Misfit("this header has the columns in another order. Give each table a file.", line)
            return False
        filled = sum(bool(cell.strip()) for cell in cells)
        if not first_run and filled > 1 and self._has_numeric_input:
            with at_line(line):
                for column, index in zip(self._columns, self._titles.places, strict=True):
                    column.check_unit("" if index is None else cells[index].strip("-=: "))
        # With no numeric input, a run that failed has no number at all.
        return not self._has_numeric_input and all(cells[index].strip() for index in self._categories)

    def _has_numbers(self, cells: list[str]) -> bool:
        return any(_NUMERAL.match(cells[place]) for place in self._numeric)

    def _check_width(self, line: int, cells: list[str]) -> None:
        """Empty cells may be left off the end of a row, or added to it, unless that could hide a shift."""
        width = len(self._titles.titles)
        joined = ",".join(cells)
        split_numbers = self.separator == "," and "." not in joined and re.search(r"\d,\d", joined)
        surplus = len(cells) > width and (split_numbers or any(map(str.strip, cells[width:])))
        if surplus or (len(cells) < width and self.separator == " "):
            remedy = {
                ",": "If a comma marks decimals or thousands, write a point or separate cells by semicolons.",
                " ": "Write nan for a missing value, and put text with spaces in double quotes.",
            }.get(self.separator, "Give each column a title.")
            raise Misfit(f"it has {len(cells)} cells, and the header has {width}. {remedy}", line)


def _first_records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    with suppress(Misfit):  # With the wrong separator, quotes may well not pair up.
        yield from islice(_records(text[:_CHARACTERS_SEARCHED], separator), _RECORDS_SEARCHED)


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The records that are not empty, each with the line on which it starts."""
    lines: Iterator[str] = io.StringIO(text)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    line = 1
    with suppress(csv.Error):
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            if any(map(str.strip, cells)):
                yield line, cells
            line = reader.line_num + 1
    raise Misfit("a cell opens a double quote that is never closed. Close it, or remove it.", line)
