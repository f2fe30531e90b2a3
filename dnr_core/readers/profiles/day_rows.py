"""Tables with a row for each day and a column for each interval, as some utilities export."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pyarrow as pa

from dnr_core.readers.profiles import names
from dnr_core.readers.profiles.stamps import read_stamp
from dnr_core.readers.profiles.store import DAY_S, HOUR_S
from dnr_core.readers.profiles.table import SAMPLE_ROWS, Block, Table

_LEAST_INTERVALS = 23


def with_row_for_each_time(table: Table) -> Table:
    """The table with its interval columns stacked into "Time" and "Value"; others unchanged."""
    if len(table.headings) <= _LEAST_INTERVALS:
        return table
    clock_s = {
        column: second
        for column, heading in enumerate(table.headings)
        if (second := _clock_s(heading)) is not None
    }
    if len(clock_s) < _LEAST_INTERVALS:
        return table
    last = max(clock_s)
    clock_s[last] = clock_s[last] or DAY_S  # "0:30, 1:00, ... 23:30, 0:00"
    clocks = {column: f"{s // HOUR_S}:{s // 60 % 60:02}" for column, s in clock_s.items()}
    # A day's total would pass for a second reading.
    kept = [
        column
        for column, heading in enumerate(table.headings)
        if column not in clocks and not names.says(heading, "total|sum")
    ]

    def read(columns: Sequence[int]) -> Iterator[Block]:
        for block in table.read([*kept, *clocks]):
            for clock, readings in zip(clocks.values(), block.columns[len(kept) :], strict=True):
                stacked = [*block.columns[: len(kept)], pa.repeat(clock, len(readings)), readings]
                yield Block([stacked[column] for column in columns], block.first_line)

    sample = [
        [*(row[column] for column in kept), clock, row[interval]]
        for row in table.sample[: SAMPLE_ROWS // _LEAST_INTERVALS]
        for interval, clock in clocks.items()
    ]
    unit = names.unit_of(table.headings[last])
    headings = [table.headings[column] for column in kept]
    headings += ["Time", f"Value ({unit})" if unit else "Value"]
    return replace(table, headings=headings, sample=sample, read=read)


def _clock_s(heading: str) -> int | None:
    heading = names.split_bracketed_unit(heading)[0]
    if hour := re.fullmatch(r"(?:he|hr|hour|hour ending) (\d{1,2})", names.words(heading)):
        return int(hour[1]) * HOUR_S
    stamp = read_stamp(heading) if ":" in heading or heading.lower().endswith("m") else None
    return stamp.second if stamp and not stamp.date else None
