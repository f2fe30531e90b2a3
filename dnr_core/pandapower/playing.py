"""Playing a plan's days in pandapower itself, on the user's own net."""

import json
import logging
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dnr_core.errors import InputError
from dnr_core.model.arrays import Floats, Ints
from dnr_core.model.plan import Plan, settings_today
from dnr_core.model.scenario import Scenario
from dnr_core.pandapower.links import NetLinks, Place, table_content, tables_of, unpack
from dnr_core.pandapower.settings import import_pandapower, set_in_memory

_BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance")
# What only a flow needs. Motors and unbalanced elements are played as plain loads and sgens.
_TABLES = ("bus", "switch", "ext_grid", "load", "sgen", "gen", "storage", "shunt", "ward")
_STEP_TABLES = ("trafo_characteristic_table", "shunt_characteristic_table")


class NetStep(NamedTuple):
    """pandapower's flow at one step, in the order of the feeder's own buses and branches."""

    loss_kw: float
    source_kw: float
    voltage_pu: Floats  # NaN at a bus that has no supply, or that the import added
    loading: Floats  # as a share of the rating; NaN where there is none


class NetPlayer:
    """The plan, or else the feeder as it is. The state of the controllers goes from day to day."""

    def __init__(self, plan: Plan, planned: bool) -> None:
        self._pandapower, self._feeder = import_pandapower(), plan.feeder
        self._links = links = unpack(plan.feeder)
        self._schedule = plan.periods if planned else (settings_today(plan.feeder),)
        self._period: int | None = None
        with warnings.catch_warnings(action="ignore"):
            self._net = _built(self._pandapower, links)
            self._add_tap_controllers()
            self._link_elements()

    def play(self, day: Scenario, period_of_step: Ints) -> Iterator[NetStep | None]:
        """Each step's flow, or None where pandapower finds no solution."""
        for step, period in enumerate(period_of_step.tolist()):
            with warnings.catch_warnings(action="ignore"):
                self._set_period(min(period, len(self._schedule) - 1))
                self._set_powers(day, step)
                solved = self._solve()
            yield self._read() if solved else None

    def _add_tap_controllers(self) -> None:
        from pandapower.control import ContinuousTapControl, DiscreteTapControl

        for unit in (each for units in self._links.taps.values() for each in units):
            if unit.controller is None:
                continue
            table, row = unit.place
            given: dict[str, Any] = {"side": unit.side, "element": table}
            if "vm_lower_pu" in unit.set_points:
                band_pu = unit.set_points["vm_lower_pu"], unit.set_points["vm_upper_pu"]
                made = DiscreteTapControl(self._net, row, *band_pu, **given)
            else:
                made = ContinuousTapControl(self._net, row, unit.set_points["vm_set_pu"], **given)
            # One controller of the user's may serve several transformers; here each has its own.
            taps = {
                name: [
                    u.changed(controller=int(made.index)) if u.place == unit.place else u
                    for u in units
                ]
                for name, units in self._links.taps.items()
            }
            self._links = self._links.changed(taps=taps)

    def _link_elements(self) -> None:
        """Each load and DER gets a row to take its power, also one that an edit added or moved."""
        net, links, pandapower = self._net, self._links, self._pandapower
        elements = dict(links.elements)
        for table in ("sgen", "storage"):
            net[table]["in_service"] = False
        net.load["scaling"] = net.gen["scaling"] = 1.0
        for der in self._feeder.ders:
            if elements.get(der.id, Place("sgen", 0)).table != "gen":
                row = pandapower.create_sgen(net, self._bus(der.bus), 0.0)
                elements[der.id] = Place("sgen", int(row))
        for load in self._feeder.loads:
            table = elements.get(load.id, Place("ward", 0)).table
            if table not in ("load", "gen", "ward", "shunt"):
                row = pandapower.create_load(net, self._bus(load.bus), 0.0)
                elements[load.id] = Place("load", int(row))
        self._links = links.changed(elements=elements, der_controllers={})

    def _bus(self, name: str) -> int:
        if name not in self._links.buses:
            raise InputError(f"the net has no bus {name!r}, so pandapower cannot check this plan")
        return self._links.buses[name]

    def _set_period(self, period: int) -> None:
        if period != self._period:
            set_in_memory(self._net, self._feeder, self._links, self._schedule[period], True)
            self._period = period

    def _set_powers(self, day: Scenario, step: int) -> None:
        for table, column, elements, series in (
            ("load", "p_mw", self._feeder.loads, day.load_kw),
            ("load", "q_mvar", self._feeder.loads, day.load_kvar),
            ("sgen", "p_mw", self._feeder.ders, day.der_kw),
            ("gen", "p_mw", self._feeder.ders, day.der_kw),
        ):
            places = (self._links.elements.get(each.id) for each in elements)
            rows = {at: p.row for at, p in enumerate(places) if p and p.table == table}
            self._net[table].loc[list(rows.values()), column] = series[list(rows), step] / 1e3

    def _solve(self) -> bool:
        from pandapower.auxiliary import ControllerNotConverged, LoadflowNotConverged

        try:
            self._pandapower.runpp(self._net, run_control=True, numba=False, max_iter=100)
        except (LoadflowNotConverged, ControllerNotConverged):
            return False
        return True

    def _read(self) -> NetStep:
        net, links = self._net, self._links
        voltage_pu = net.res_bus.vm_pu.to_dict()
        percent = {
            table: net[f"res_{table}"].loading_percent.to_dict() for table in _BRANCH_TABLES[:3]
        }
        loading = [
            max((percent.get(table, {}).get(row, np.nan) for table, row in rows), default=np.nan)
            for rows in (links.branches.get(branch.id, ()) for branch in self._feeder.branches)
        ]
        slack_mw = net.res_gen.p_mw[net.gen.slack.astype(bool)].sum()
        return NetStep(
            loss_kw=1e3 * sum(net[f"res_{table}"].pl_mw.sum() for table in _BRANCH_TABLES),
            source_kw=1e3 * (net.res_ext_grid.p_mw.sum() + slack_mw),
            voltage_pu=np.array(
                [voltage_pu.get(links.buses.get(bus.id), np.nan) for bus in self._feeder.buses]
            ),
            loading=np.array(loading, dtype=float) / 100,
        )


def _built(pandapower: Any, links: NetLinks) -> Any:
    """From plain tables alone: pandapower's reader would load any class that the file names."""
    given = tables_of(json.loads(links.net))
    tables: dict[str, Any] = {
        name: value
        for name in ("f_hz", "sn_mva", "version", "format_version")
        if isinstance(value := given.get(name), int | float | str)
    }
    for name in {*_TABLES, *_BRANCH_TABLES, *_STEP_TABLES}.intersection(given):
        content = table_content(given[name])
        if "data" in content:
            rows = [[None if isinstance(c, dict | list) else c for c in r] for r in content["data"]]
            plain = {"columns": content["columns"], "index": content["index"], "data": rows}
            kinds = {column: str(kind) for column, kind in given[name].get("dtype", {}).items()}
            tables[name] = {
                "_module": "pandas.core.frame",
                "_class": "DataFrame",
                "orient": "split",
            }
            tables[name] |= {"_object": json.dumps(plain), "dtype": kinds}
    wrapped = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": tables}
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    try:
        return pandapower.from_json_string(json.dumps(wrapped), convert=True)
    except Exception as error:  # it has no error type of its own for this
        raise InputError(f"pandapower cannot open the net inside this feeder ({error})") from None
