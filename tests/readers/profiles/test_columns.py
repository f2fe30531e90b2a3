from datetime import date

import numpy as np
import pytest

from dnr_core.errors import ChoiceNeeded, InputError
from tests.readers.profiles.files import (
    assert_is_the_day,
    csv_text,
    dataport_text,
    meter_text,
    moments,
    noted,
    solar_kw,
    use_kw,
)

USE, SUN = use_kw(), solar_kw()
NET = np.round(USE - SUN, 3)
BOUGHT, SOLD, OWN = np.maximum(NET, 0), np.maximum(-NET, 0), np.minimum(USE, SUN)


def table(headings, *columns):
    return csv_text(
        headings, moments(), *(np.round(c, 6) if np.ndim(c) else [c] * 96 for c in columns)
    )


@pytest.mark.parametrize(
    "text",
    [
        table("Time,Consumption (K Wh),Generation [MW]", USE / 4, SUN / 1000),
        table(
            "Time,Self Consumption (W),Consumption (W),System Production (W)",
            *(1e3 * kw for kw in (OWN, USE, SUN)),
        ),
        table(
            "Date and time,Consumed directly,Energy from grid,Energy to grid,PV production\n"
            "[yyyy-MM-dd HH:mm],[Wh],[Wh],[Wh],[Wh]",
            *(250 * kw for kw in (OWN, BOUGHT, SOLD, SUN)),
        ),
        table(",Consumption,Solar\nTime,kWh,kWh", USE / 4, SUN / 4),
        table("Date time,Home (kW),Solar (kW),Powerwall (kW),Grid (kW)", USE, SUN, 1, NET - 1),
        table("Zeit,Verbrauch in kWh,PV-Erzeugung in kWh", USE / 4, SUN / 4),
        table("time,gridPowerW,solarPowerW", NET * 1000, SUN * 1000),
        table("time,grid_kw,solar_kw", -NET, SUN),
        table("time,load_kw,solar_kw", USE, -SUN),
        table(
            "Time,Import T1 (kW),Import T2 (kW),Export (kW),PV (kW)",
            BOUGHT / 4,
            BOUGHT * 0.75,
            -SOLD,
            SUN,
        ),
        table("Time,Consumption (kW),Import (kW),Export (kW)", USE, BOUGHT, SOLD),
        table(
            "Time,Usage (kWh),Demand (kW),Solar (kWh),Cost ($),Voltage",
            USE / 4,
            9,
            SUN / 4,
            0.1,
            240,
        ),
        table(
            "Time,Load (kW),PV energy (kWh),PV power (kW),Temperature",
            USE,
            SUN.cumsum() / 4,
            SUN,
            20,
        ),
        table("Time,Meter ID,Load (kW),Solar (kW)", 123456, USE, SUN),
        table("Time,id,Load (kW),Solar (kW)", np.arange(96), USE, SUN),
        table("localminute,dataid,use,gen,grid", 7, USE, SUN, NET),
        table("localhour,dataid,grid,solar,solar2", 7, NET, SUN / 4, SUN * 0.75),
        "Account,1,Name,Jo,Rate,E1\nStart date,2018-06-14,\n\n"
        + meter_text()
        + "\nTotal,1,2\nEnd of report, page 1 of 1, a, b\n",
        meter_text() + meter_text(),
        table("Time,Feeder load (MW),PV output (kW)", USE / 1000, SUN),
        table(",Usage,Total yield\n,Analog,Analog\ndd.MM.yyyy HH:mm,kW,kW", USE, SUN),
        table("Time,Consumption (kW),Inv1 AC Power (kW),Inv2 AC Power (kW)", USE, SUN / 2, SUN / 2),
    ],
    ids=lambda text: text[:50],
)
def test_exports_of_one_home(read, text):
    assert_is_the_day(read(text))


@pytest.mark.parametrize(
    "text",
    [
        table("Time,IMPORT (kWh),EXPORT (kWh)", BOUGHT / 4, SOLD / 4),
        table("Time,Delivered kW,Received kW", BOUGHT, SOLD),
        table("Time,Usage (kW),Feed-in (kW)", BOUGHT, SOLD),
        table("Time,Net (kW)", NET),
        table("Time,TYPE,USAGE,UNITS,NOTES", "Electric usage", NET / 4, "kWh", ""),
        table("Time,Import (kW),Export (kW)", BOUGHT, SOLD)
        .replace(",0.0\n", ",\n")
        .replace(",0.0,", ",,"),
        table("Time,Channel,kWh", "Consumption", BOUGHT / 4)
        + table("", "Surplus Generation", SOLD / 4),
    ],
    ids=lambda text: text[:40],
)
def test_a_meter_that_sees_only_the_grid(read, text):
    profile = read(text)
    assert_is_the_day(profile, use=BOUGHT, solar=SOLD)
    assert noted(profile, "export is read as solar")


def test_an_inverter_that_logs_only_daylight(read):
    lit = SUN > 0
    profile = read(csv_text("Time,Production (kW)", np.array(moments())[lit], SUN[lit]))
    assert not profile.load_kw
    np.testing.assert_array_equal(profile.solar_kw["day"], SUN)


def test_a_row_for_each_day(read):
    clocks = ",".join(f"{t.hour}:{t:%M}" for t in moments(15, 2)[1:97])
    rows = [
        f"2018-06-14,{label},{','.join(map(str, kw / 4))},9"
        for label, kw in (("Usage", USE), ("Solar", SUN))
    ]
    assert_is_the_day(read("\n".join([f"Date,Channel,{clocks},Total", *rows]), unit="kWh"))


def test_dataport_homes(read):
    profile = read(dataport_text())
    assert (list(profile.load_kw), list(profile.solar_kw), profile.notes) == (["7", "8"], ["7"], ())
    np.testing.assert_allclose([*profile.load_kw.values()], [USE, 2 * USE])


def test_standby_draw_is_no_load_and_no_solar(read):
    standby = np.where(SUN == 0, -0.01, SUN)
    assert_is_the_day(read(table("localminute,dataid,grid,solar", 7, USE - standby, standby)))


def test_a_battery_is_told(read):
    profile = read(table("localminute,dataid,battery1,grid,solar", 7, 0.5, NET, SUN))
    assert_is_the_day(profile)
    assert noted(profile, "charging and discharging count in the home's use")


def test_a_missing_unit_is_asked(read):
    text = table("Time,Consumption,Solar", USE / 4, SUN / 4)
    with pytest.raises(ChoiceNeeded, match=r"'Solar' .no unit is stated.. Choose with --unit"):
        read(text)
    assert_is_the_day(read(text, unit="kwh"))
    with pytest.raises(ChoiceNeeded, match="'joules' is not one"):
        read(text, unit="joules")


def test_open_roles_are_asked_together_and_the_flags_for_one_role_still_answer(read):
    text = table("Time,Channel 1 (kW),Channel 2 (kW)", SUN, NET)
    with pytest.raises(ChoiceNeeded, match="Choose with --columns") as asked:
        read(text)
    assert asked.value.choices == ("Channel 1 (kW)=solar:kW, Channel 2 (kW)=grid:kW",)
    assert_is_the_day(read(text, columns=asked.value.choices[0]))
    assert_is_the_day(read(text, columns={"channel 1": "solar", "*2": "grid kW"}))
    assert_is_the_day(read(text, solar_column="Channel 1 (kW)", grid_column="Channel 2 (kW)"))


def test_rival_columns_are_asked(read):
    text = table("Time,Kitchen usage (kW),Garage usage (kW),Solar (kW)", USE / 4, USE * 0.75, SUN)
    with pytest.raises(ChoiceNeeded, match="several columns may hold the load"):
        read(text)
    assert_is_the_day(read(text, load_column="Kitchen usage (kW) + Garage usage (kW)"))


def test_a_column_for_each_home(read):
    text = table("Time,House 1 (kW),House 2 (kW),PV 1 (kW)", USE, 2 * USE, SUN)
    profile = read(text, layout="home")
    assert (list(profile.load_kw), list(profile.solar_kw)) == (["House 1", "House 2"], ["PV 1"])
    np.testing.assert_array_equal(profile.load_kw["House 2"], 2 * USE)
    with pytest.raises(ChoiceNeeded, match=r"--layout: home, element. Homes also need --unit"):
        read(table("Time,MAC1,MAC2", USE, USE))


def test_several_homes_with_nothing_to_tell_them_apart(read):
    with pytest.raises(InputError, match="several different readings"):
        read(table("Time,Load (kW)", USE) + table("", 2 * USE))


def registers(start_kwh, restart_daily=False):
    totals = (np.tile(np.cumsum(kw) / 4, 2) for kw in (USE, SUN))
    totals = (
        np.append(0, kwh + (0 if restart_daily else kwh[-1]) * (np.arange(192) >= 96))
        for kwh in totals
    )
    return moments(15, 3)[:193], *(np.round(start_kwh + kwh, 6) for kwh in totals)


def test_running_totals(read):
    text = csv_text("Time,Consumption (kWh),Solar (kWh)", *registers(12_345))
    profile = read(text, date(2018, 6, 14))
    assert_is_the_day(profile)
    assert noted(profile, "running total")


def test_counters_that_restart_each_day(read):
    text = csv_text("Time,Used today (kWh),Yield today (kWh)", *registers(0, restart_daily=True))
    (use,) = read(text, date(2018, 6, 15)).load_kw.values()
    np.testing.assert_allclose(use, USE)


def test_a_register_that_drops_out_is_a_gap(read):
    times, used, made = registers(12_345)
    used[40] = 0
    profile = read(
        csv_text("Time,Total use (kWh),Solar (kWh)", times, used, made), date(2018, 6, 14)
    )
    assert profile.load_kwh == pytest.approx(USE.sum() / 4, rel=0.02)


def test_a_register_of_whole_kwh(read):
    totals = 5000 + np.arange(97) // 24
    profile = read(csv_text("Time,Import (kWh)", moments(15, 2)[:97], totals))
    assert profile.load_kwh == pytest.approx(4)


def test_ids_that_sound_like_times_and_accents_saved_apart(read):
    profile = read(table("time,day-care,data center,cafe\u0301", 5, 0, 1), layout="element")
    assert list(profile.load_kw) == ["day-care", "data center", "café"]


def test_an_open_quotation_mark_loses_no_rows_in_silence(read):
    text = table("Time,Load (kW),Notes", USE, "ok").replace(f"{USE[50]},ok", f'{USE[50]},"ok')
    with pytest.raises(InputError, match="quotation mark"):
        read(text)


def test_a_rising_column_may_be_either(read):
    text = csv_text("Time,Consumption (kWh),Solar (kWh)", *registers(0))
    with pytest.raises(ChoiceNeeded, match="--readings"):
        read(text)
    assert_is_the_day(read(text, date(2018, 6, 14), readings="cumulative"))
    assert read(text, readings="interval").load_kwh > 1000


@pytest.mark.parametrize(
    ("separator", "spell"),
    [
        (";", lambda w: f"{w:.1f}".replace(".", ",")),
        (";", lambda w: f"{w:,.0f}".replace(",", ".")),
        (";", lambda w: f"{w:_.2f}".replace(".", ",").replace("_", ".")),
        (";", lambda w: f"{w:,.0f}".replace(",", "\N{NO-BREAK SPACE}")),
        (",", lambda w: f'"{w:,.0f}"'),
        (",", lambda w: f'"{w:,.2f}"'),
        (",", lambda w: f' "{w:.0f}"'),
        ("\t", lambda w: f"{w:.4E}"),
        ("|", lambda w: f"{w / 1000:.3f} kW"),
        (",", lambda w: f"({-w:.0f})" if w < 0 else f"+{w:.0f}"),
        (",", lambda w: f"{w:.0f}".replace("-", "\N{MINUS SIGN}")),
    ],
)
def test_spellings_of_a_number(read, separator, spell):
    columns = (map(spell, kw * 1000) for kw in (NET, SUN))
    headings = separator.join(("Time", "Grid (W)", "Solar (W)"))
    assert_is_the_day(read(csv_text(headings, moments(), *columns, separator=separator)))


def test_an_open_decimal_mark_is_asked(read):
    text = csv_text("Time;Load (kW)", moments(), ["1,500"] * 96, separator=";")
    with pytest.raises(ChoiceNeeded, match="--decimal-mark"):
        read(text)
    assert read(text, decimal_mark="comma").load_kwh == 36
    assert read(text, decimal_mark="point").load_kwh == 36_000


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("about 2", "line 4, column 'Load .kW.': 'about 2' is not a number"),
        ("2 kWh", "line 4.*does not fit a column in kW"),
        ("1,5", "line 4: it has 4 cells, but there are 3 headings"),
    ],
)
def test_a_bad_cell_is_named(read, cell, message):
    with pytest.raises(InputError, match=f"day.csv: .*{message}"):
        read(meter_text().replace(f"00:30:00,{USE[2]}", f"00:30:00,{cell}"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n\n", "empty"),
        ("Time,Load (kW)\n", "no readings"),
        ("bus,kw\n1,2\n", "no column holds times"),
        (meter_text().partition("\n")[2], "needs a row of column headings"),
        (table("Time,Temperature,Humidity", 20, 50), "power or energy"),
        (table("Time,a1,a1", 1, 2), "two columns have this heading"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a table"),
    ],
    ids=range(7),
)
def test_what_is_no_profile(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "suggested"),
    [
        (table("Time,Energy delivered (kW)", SUN), "Energy delivered (kW)=solar:kW"),
        (table("Time,Load (kW),Generator (kW)", USE, USE), "Generator (kW)=ignore"),
        (table("Time,MW A,MW B", USE, USE), "MW A=load:MW, MW B=load:MW"),
        (table("Time,Net (kW),Heat pump use (kW)", NET, USE), "Heat pump use (kW)=ignore"),
        (table("Time,a1,a2,a3,a4", USE, USE, USE, SUN), "a4=solar:kW"),
        (table("Time,Max demand (kW)", USE), "Max demand (kW)=load:kW"),
    ],
    ids=range(6),
)
def test_values_put_a_heading_in_doubt_and_suggest_but_never_settle(read, text, suggested):
    with pytest.raises(ChoiceNeeded) as asked:
        read(text)
    assert asked.value.choices == (suggested,)
