"""Tables whose time is not in one stamp for each row, turned into tables where it is."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import pyarrow as pa
import pyarrow.compute as pc

from dnr_core.readers.profiles import cells, names
from dnr_core.readers.profiles.cells import SAMPLE_ROWS, Block, ProfileTable
from dnr_core.readers.profiles.layout import INTERVALS_IN_A_DAY, stamp_columns
from dnr_core.readers.profiles.numbers import as_whole, is_number
from dnr_core.readers.profiles.stamps import UNDATED_DAY, date_key, read_stamp, with_a_year
from dnr_core.readers.profiles.store import DAY_S, HOUR_S

_LEAST_INTERVALS = 23
_NO_YEAR = f"The file gives no year, so it is called {UNDATED_DAY.year}."
_COMMON_YEAR = datetime(2001, 1, 1)  # of 8,760 hours
_TOTAL = r"(?i)^\W*(total|sum)s?\W*$"

# Where a new column's cells come from: a column of the table, or one text for all of them.
Source = int | str


def with_row_for_each_time(table: ProfileTable) -> ProfileTable:
    for step in (_date_joined, _times_spelled_out, _times_across_stacked, _series_stacked):
        table = step(table)
    return table


def _date_joined(table: ProfileTable) -> ProfileTable:
    """Year, month and day in one column "Date", and the hour and minute under those names."""
    meanings = list(map(names.date_parts, table.headings))
    day = meanings.index(["Day"]) if ["Day"] in meanings else 0
    found: dict[str, int] = {}
    for column in sorted(range(len(meanings)), key=lambda column: abs(column - day)):
        if part := next((each for each in meanings[column] if each not in found), None):
            found[part] = column
    first = (cell for row in table.sample[:1] for cell in row if len(cell) > 7)
    if not {"Month", "Day"} <= found.keys() or any((s := read_stamp(c)) and s.date for c in first):
        return table
    parts = [found.pop(part) for part in ("Year", "Month", "Day") if part in found]
    no_year = [str(UNDATED_DAY.year)] * (3 - len(parts))

    def spelled(*texts: str) -> str:
        return "-".join([*no_year, *map(as_whole, texts)]) if any(texts) else ""

    renamed = {column: part for part, column in found.items()}
    table = replace(table, headings=[renamed.get(*each) for each in enumerate(table.headings)])
    return _rewritten(table, parts, "Date", spelled, _NO_YEAR * len(no_year))


def _times_spelled_out(table: ProfileTable) -> ProfileTable:
    for column, heading in enumerate(table.headings):
        if names.is_only_about_time(heading) and table.cells(column):
            table = _spelled_out(table, column)
    return table


def _spelled_out(table: ProfileTable, column: int) -> ProfileTable:
    """Times that only their whole column explains: 1315, the hour of a year, "06/14 13:15"."""
    heading, texts = table.headings[column], table.cells(column)
    if all(with_a_year(text) != text for text in texts):
        return _rewritten(table, [column], heading, with_a_year, _NO_YEAR)
    if not all(as_whole(text).isdecimal() for text in texts):
        return table
    numbers = [int(as_whole(text)) for text in texts]
    counts_on = (
        len(numbers) >= 48 and numbers[0] < 2 and numbers[-1] - numbers[0] == len(numbers) - 1
    )
    if counts_on and names.says(heading, "hours?|hr") and not any(stamp_columns(table)[:2]):
        note = f"The file gives no date, so its hours count from {_COMMON_YEAR.date()}."
        return _rewritten(table, [column], "Time", _hour_of_year(numbers[0]), note)
    if max(numbers) in range(300, 2401) and all(number % 100 < 60 for number in numbers):
        return _rewritten(table, [column], heading, _with_colon)
    is_date = not texts[0].isdecimal() and date_key(str(numbers[0]))  # "20,180,614"
    return _rewritten(table, [column], heading, as_whole) if is_date else table


def _with_colon(text: str) -> str:
    whole = as_whole(text)
    return f"{int(whole) // 100}:{int(whole) % 100:02}" if whole.isdecimal() else text


def _hour_of_year(first: int) -> Callable[[str], str]:
    def spelled(text: str) -> str:
        if not re.fullmatch(r"\d{1,5}", whole := as_whole(text)):
            return text
        return str(_COMMON_YEAR + timedelta(hours=int(whole) - first))

    return spelled


def _times_across_stacked(table: ProfileTable) -> ProfileTable:
    """A column for each interval of the day, or for each date, stacked into one, "Value"."""
    part, times = "Time", _intervals(table)
    if not times:
        stamps = {c: read_stamp(each) for c, each in enumerate(table.headings) if len(each) > 5}
        dated = (c for c, stamp in stamps.items() if stamp and stamp.date and not stamp.second)
        part, times = "Date", {column: table.headings[column] for column in dated}
        if len(times) < 2 or any(stamp_columns(table)[:2]):
            return table
    # A day's total would pass for a second reading.
    kept = [
        column
        for column, heading in enumerate(table.headings)
        if column not in times and not names.says(heading, "total|sum")
    ]
    unit = names.unit_of(table.headings[max(times)])
    headings = [*(table.headings[c] for c in kept), part, f"Value ({unit})" if unit else "Value"]
    layers: list[list[Source]] = [[*kept, time, column] for column, time in times.items()]
    return _stacked(table, headings, layers, len(kept))


def _intervals(table: ProfileTable) -> Mapping[int, str]:
    """The clock time of each column that is headed by one, or by its number in the day."""
    if len(table.headings) <= _LEAST_INTERVALS:
        return {}
    clock_s = {c: s for c, each in enumerate(table.headings) if (s := _clock_s(each)) is not None}
    if len(clock_s) >= _LEAST_INTERVALS:
        last = max(clock_s)
        clock_s[last] = clock_s[last] or DAY_S  # "0:30, 1:00, ... 23:30, 0:00"
    else:
        numbered = [c for c, each in enumerate(table.headings) if re.search(r"\d", each)]
        numbers = [int(re.findall(r"\d{1,4}", table.headings[c])[0]) for c in numbered]
        count = len(numbers)
        is_day = count in INTERVALS_IN_A_DAY and numbers in (
            [*range(count)],
            [*range(1, count + 1)],
        )
        if not is_day or any(stamp_columns(table)[::2]):
            return {}
        clock_s = {column: step * DAY_S // count for step, column in enumerate(numbered)}
    return {column: f"{s // HOUR_S}:{s // 60 % 60:02}" for column, s in clock_s.items()}


def _clock_s(heading: str) -> int | None:
    heading = names.split_bracketed_unit(heading)[0]
    if hour := re.fullmatch(r"(?:he|hr|hour|hour ending) (\d{1,2})", names.words(heading)):
        return int(hour[1]) * HOUR_S
    stamp = read_stamp(heading) if ":" in heading or heading.lower().endswith("m") else None
    return stamp.second if stamp and not stamp.date else None


def _series_stacked(table: ProfileTable) -> ProfileTable:
    """Series side by side, each with stamps of its own, as a historian gives them."""
    if sum(not each or names.is_time_heading(each) for each in table.headings) < 2:
        return table
    starts = [part.column for part in stamp_columns(table)[0]]
    headed = [re.sub(r"\d|unnamed| ", "", names.words(table.headings[c])) for c in starts]
    is_alike = len(set(headed)) == 1 or all(names.role_of(table.headings[c]) for c in starts)
    is_last = starts[-1:] == [len(table.headings) - 1]  # each series stands before its stamps
    edges = [-1, *starts] if is_last else [*starts, len(table.headings)]
    spans = [range(a + 1, b) for a, b in itertools.pairwise(edges)]
    is_each_read = all(any(is_number(t) for c in span for t in table.cells(c)) for span in spans)
    if len(starts) < 2 or not (is_alike and is_each_read):
        return table
    kept = [column for column in range(len(table.headings)) if column not in starts]
    layers: list[list[Source]] = [
        [start, *(c if c in span or c < edges[0] else "" for c in kept)]
        for start, span in zip(starts, spans, strict=True)
    ]
    return _stacked(table, [table.headings[c] for c in (starts[0], *kept)], layers, 0)


def _rewritten(
    table: ProfileTable,
    parts: Sequence[int],
    heading: str,
    spelled: Callable[..., str],
    note: str = "",
) -> ProfileTable:
    """With one column, `spelled` from the cells of `parts`, in the place of the first of them."""
    kept = [c for c in range(len(table.headings)) if c == parts[0] or c not in parts]

    def read(columns: Sequence[int]) -> Iterator[Block]:
        wanted = [kept[column] for column in columns]
        for block in table.read([*parts, *wanted]):
            own, rest = block.columns[: len(parts)], block.columns[len(parts) :]
            found, places = cells.distinct(
                pc.binary_join_element_wise(*own, "\0", null_handling="replace")
            )
            new = pa.array([spelled(*map(str.strip, each.split("\0"))) for each in found])
            arrays = zip(wanted, rest, strict=True)
            yield block._replace(
                columns=[new.take(places) if c == parts[0] else old for c, old in arrays]
            )

    sample = [
        [spelled(*(row[part] for part in parts)) if c == parts[0] else row[c] for c in kept]
        for row in table.sample
    ]
    headings = [heading if column == parts[0] else table.headings[column] for column in kept]
    notes = (*table.notes, note) if note else table.notes
    return replace(table, headings=headings, sample=sample, read=read, notes=notes)


def _stacked(
    table: ProfileTable, headings: list[str], layers: Sequence[Sequence[Source]], time: int
) -> ProfileTable:
    """Each row once for each layer. A row of totals gets no `time`, and so is skipped."""
    used = sorted({each for layer in layers for each in layer if isinstance(each, int)})

    def read(columns: Sequence[int]) -> Iterator[Block]:
        for block in table.read(used):
            arrays, rows = dict(zip(used, block.columns, strict=True)), len(block.columns[0])
            is_total = pa.repeat(False, rows)
            for each in layers[0][:time]:
                says_so = pc.match_substring_regex(pc.fill_null(arrays[int(each)], ""), _TOTAL)
                is_total = pc.or_(is_total, says_so)
            for layer in layers:
                new = [arrays[s] if isinstance(s, int) else pa.repeat(s, rows) for s in layer]
                new[time] = pc.if_else(is_total, "", new[time])
                yield block._replace(columns=[new[column] for column in columns])

    sample = [
        [row[each] if isinstance(each, int) else each for each in layer]
        for row in table.sample[: SAMPLE_ROWS // min(len(layers), _LEAST_INTERVALS)]
        for layer in layers
    ]
    return replace(table, headings=headings, sample=sample, read=read)
