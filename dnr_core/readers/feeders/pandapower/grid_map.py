"""Which of a pandapower network's elements are in service, and what they are called here."""

from collections import Counter
from typing import Any

from dnr_core.errors import InputError
from dnr_core.model.connectivity import Groups
from dnr_core.pandapower.links import CellValue, NetLinks, Place, SwitchLink, TapLink
from dnr_core.readers.feeders.pandapower.frames import Frames, NetRow

SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}


class GridMap:
    """Buses that closed bus-bus switches join are fused into the first of them."""

    def __init__(self, frames: Frames) -> None:
        self.frames = frames
        self.left_out: Counter[str] = Counter()
        self._taken: dict[str, set[str]] = {"buses": set(), "branches": set(), "elements": set()}
        rows = frames.rows("bus")
        self._known = {row.index for row in rows}
        self._ids = self._ids_of(rows, "buses", prefix="")
        self._rows = {row.index: row for row in rows if row.get("in_service", True)}
        self.left_out["bus"] = len(rows) - len(self._rows)
        self._fused = Groups()
        self._switches: dict[tuple[str, str, str], list[NetRow]] = {}
        # What each of the feeder's ids stands for in the net.
        self.elements_at: dict[str, Place] = {}
        self.branches_at: dict[str, list[Place]] = {}
        self.switches: dict[str, list[SwitchLink]] = {}
        self.taps: dict[str, list[TapLink]] = {}
        self.der_controllers: dict[str, int] = {}
        for switch in frames.rows("switch"):
            if table := SWITCHED_TABLES.get(str(switch.get("et"))):
                at = table, switch.key("element"), switch.key("bus")
                self._switches.setdefault(at, []).append(switch)
            if is_bus_coupling(switch) and self._is_live(switch, ("bus", "element")):
                kept, gone = sorted(
                    (self._fused.find(switch.key(end)) for end in ("bus", "element")),
                    key=lambda index: (len(index), index),
                )
                self._fused.join(kept, gone)

    @property
    def buses(self) -> dict[str, NetRow]:
        return {self._ids[i]: row for i, row in self._rows.items() if self._fused.find(i) == i}

    @property
    def fused(self) -> list[str]:
        pairs = ((index, self._fused.find(index)) for index in self._rows)
        return [f"{self._ids[gone]} into {self._ids[kept]}" for gone, kept in pairs if gone != kept]

    def bus(self, row: NetRow, column: str = "bus") -> str:
        return self._ids[self._fused.find(row.key(column))]

    def kv(self, row: NetRow, column: str = "bus") -> float:
        return self._rows[row.key(column)].positive("vn_kv")

    def switch_state(self, row: NetRow, *ends: str) -> str | None:
        """Of a branch at these ends of it: open, closed, or None where it has no switch."""
        closed = [each.get("closed", True) for each in self._switches_of(row, ends)]
        if not (row.get("in_service", True) and all(closed)):
            return "open"
        return "closed" if closed else None

    def link_switch(self, name: str, row: NetRow, *ends: str) -> str:
        """Note how the net opens and closes this branch, and give the name of what is operated.

        Closing takes all its switches. One of them opens it; with none it goes out of service.
        """
        switches = self._switches_of(row, ends)
        today = {CellValue(*each.at, "closed", bool(each.get("closed", True))) for each in switches}
        if row.table != "switch":
            today.add(CellValue(*row.at, "in_service", bool(row.get("in_service", True))))
        operated = [each for each in switches if not each.get("closed", True)]
        operated += [row] * (not row.get("in_service", True))
        operated = operated or switches[-1:] or [row]
        places = {each.at for each in operated}
        link = SwitchLink(
            open=tuple(cell._replace(value=cell[:2] not in places) for cell in sorted(today)),
            closed=tuple(cell._replace(value=True) for cell in sorted(today)),
        )
        self.switches[name] = [link]
        labels = (f" ({each.get('name')})" if each.get("name") else "" for each in operated)
        return ", ".join(each.place + label for each, label in zip(operated, labels, strict=True))

    def join_links(self, merged: dict[str, str]) -> None:
        """A branch that was merged into another is operated with it."""
        tables: list[dict[str, Any]] = [self.branches_at, self.switches, self.taps]
        for gone, kept in merged.items():
            for links in tables:
                if gone in links:
                    links.setdefault(kept, []).extend(links.pop(gone))

    def links(self, net: str) -> NetLinks:
        return NetLinks.checked(
            {
                "net": net,
                "buses": {name: row.at.row for name, row in self.buses.items()},
                "branches": self.branches_at,
                "switches": self.switches,
                "taps": self.taps,
                "elements": self.elements_at,
                "der_controllers": self.der_controllers,
            }
        )

    def _switches_of(self, row: NetRow, ends: tuple[str, ...]) -> list[NetRow]:
        places = ((row.table, row.index, row.key(end)) for end in ends)
        own = [each for at in places for each in self._switches.get(at, ())]
        return [row] if row.table == "switch" else own

    def characteristic(self, row: NetRow, table: str, position: str) -> NetRow:
        """The entry of a table of steps at which this element stands."""
        wanted = row.get("id_characteristic_table"), row.get(position)
        for step in self.frames.rows(table):
            if (step.get("id_characteristic"), step.get("step")) == wanted:
                return step
        raise InputError(f"{table} has no entry for its {position}", place=row.place)

    def elements(self, table: str) -> dict[str, NetRow]:
        """The table's rows in service, by id."""
        live = self._live(table, "elements", f"{table}-", ("bus",))
        self.elements_at |= {name: row.at for name, row in live.items()}
        return live

    def branches(self, table: str, ends: tuple[str, ...]) -> dict[str, NetRow]:
        """As `elements`, but a line that is out of service stays, as a tie."""
        return self._live(table, "branches", "" if table == "line" else f"{table}-", ends)

    def _live(
        self, table: str, family: str, prefix: str, ends: tuple[str, ...]
    ) -> dict[str, NetRow]:
        rows = [row for row in self.frames.rows(table) if table != "switch" or row.get("et") == "b"]
        ids = self._ids_of(rows, family, prefix)
        live = {
            ids[row.index]: row
            for row in rows
            if self._is_live(row, ends) and (table == "line" or row.get("in_service", True))
        }
        self.left_out[table] += len(rows) - len(live)
        return live

    def _ids_of(self, rows: list[NetRow], family: str, prefix: str) -> dict[str, str]:
        """The names if every row has its own, and else the indexes."""
        ids = {row.index: str(row.get("name", "")).strip() for row in rows}
        if len(ids) < len(rows):
            raise InputError("an index is used more than once", place=rows[0].table)
        if len(set(ids.values()) - {""} - self._taken[family]) < len(rows):
            ids = {index: prefix + index for index in ids}
        self._taken[family].update(ids.values())
        return ids

    def _is_live(self, row: NetRow, ends: tuple[str, ...]) -> bool:
        for end in ends:
            if row.key(end) not in self._known:
                raise InputError(f"{end} {row.key(end)} is not among the buses", place=row.place)
        return all(row.key(end) in self._rows for end in ends)


def is_bus_coupling(switch: NetRow) -> bool:
    return switch.get("et") == "b" and switch.get("closed", True) and not switch.number("z_ohm", 0)
