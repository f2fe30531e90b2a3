"""What a column's heading, or a row's label, says: its unit, what it measures, and whose it is.

In a published table, the format and not the heading says what each column is.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

# "grid" is positive when drawn from the grid, and "net-export" when fed to it.
Role = Literal[
    "load", "solar", "grid", "net-export", "import", "export", "battery", "reactive",
    "reactive-export", "ignore",
]  # fmt: skip
REACTIVE_ROLES: tuple[Role, ...] = ("reactive", "reactive-export")
USE_ROLES: tuple[Role, ...] = ("load", "grid", "net-export", "import")


class Standard(NamedTuple):
    """Some heading says `mark`. Columns that are not in `roles` never count."""

    mark: str
    roles: Mapping[str, Role]
    unit: str
    others: str
    is_utc: bool = False


STANDARDS = {
    "Pecan Street": Standard(
        "^data ?id$|local ?(minute|15 min|hour)",
        {"use": "load", "grid": "grid", "gen": "solar", "solar": "solar", "solar 2": "solar",
         "battery 1": "battery"},
        "kW",
        "the whole home's columns include it",
    ),
    "PVGIS": Standard("^h sun$", {"p": "solar"}, "W", "it is not the array's output", is_utc=True),
    "PVWatts": Standard(
        "^ac system output", {"ac system output": "solar"}, "W", "it is not the AC output"
    ),
}  # fmt: skip


class Unit(NamedTuple):
    in_kilo: float
    is_energy: bool
    is_reactive: bool = False


PER_UNIT = "pu"
UNITS = {
    "kW": Unit(1, False),
    "W": Unit(1e-3, False),
    "MW": Unit(1e3, False),
    "kWh": Unit(1, True),
    "Wh": Unit(1e-3, True),
    "MWh": Unit(1e3, True),
    PER_UNIT: Unit(1, False),
    "kvar": Unit(1, False, True),
    "var": Unit(1e-3, False, True),
    "Mvar": Unit(1e3, False, True),
    "kvarh": Unit(1, True, True),
    "varh": Unit(1e-3, True, True),
    "Mvarh": Unit(1e3, True, True),
}
ACTIVE_UNITS = tuple(name for name, unit in UNITS.items() if not unit.is_reactive)
_UNIT_WORDS = {
    "kWh": "k ?w ?h|kilo ?watt ?hours?", "MWh": "m ?w ?h|mega ?watt ?hours?",
    "Wh": "w ?h|watt ?hours?", "kW": "k ?w|kilo ?watts?", "MW": "m ?w|mega ?watts?",
    "W": "w|watts?", PER_UNIT: "p ?u|per unit",
}  # fmt: skip
_ANY_UNIT = "|".join(_UNIT_WORDS.values())

_OTHER_QUANTITY = (
    r"cost|price|tariff rate|charges|amount due|temp\w*|volt\w*|kv|spannung|amps?|amperes?|"
    r"current(?! power| consumption)|freq\w*|hz|[km]?va|[km]?var\w*|[km]?vah|reactive|apparent|"
    r"qload|blind\w*|factor|pf|cos|soc|(ir)?radia\w*|ghi|dni|dhi|humidity|pressure|speed|"
    r"co 2|duration|gas|water|eur|usd|gbp|(i[abcn]|v(ab|bc|ca|[abc]n?)|[iv] ?rms)$"
)
_NOT_A_MEASUREMENT = (
    r"quality|status|flag|estimated?|forecast|expected|capacity|kwp|limit|set ?point|size|rated|"
    r"rating|nominal|target|budget|max(imum)?|(?<![05] )min(imum)?|post ?code|zip|year|month|"
    r"\w*day of \w+|weekday|latitude|longitude|count|(id|no|nr|number|\w*nummer|code)$"
)
_PART_OF_ANOTHER = r"self|directly|direct|own|eigenverbrauch|direktverbrauch|autoconsum\w*"
_ROW_NUMBER = r"|unnamed \d+|index( level \d+)?|row"
# The first that fits decides, so "solar export" is no solar and "grid consumption" no load.
_ROLE_WORDS: tuple[tuple[Role, str], ...] = (
    ("battery", r"batter\w*|powerwall|storage|(dis)?charged?|stored"),
    ("grid", r"net|import\w* export\w*"),
    ("export", r"export\w*|to (the )?grid|feed ?in|fed|received|surplus|sold|returned|"
               r"\w*einspeis\w*|teruglevering|inje[ck]\w*|reverse"),
    ("import", r"import\w*|from (the )?grid|delivered|purchased?|bought|grid (consumption|use)|"
               r"offtake|\w*bezug|levering|afname|soutirage|forward"),
    ("solar", r"solar|pv[a-z]?|photovolta\w*|produc\w*|produktion|generat\w*|gen|yield|"
              r"inv(erter)?|\w*erzeugung|ertrag|opwek\w*|der"),
    ("load", r"consum\w*|consommation|usage|used?|p?loads?|demand|home|house|household|"
             r"\w*verbrauch|verbruik"),
    ("grid", r"grid|mains"),
)  # fmt: skip
# "Net generation" may be the array's output or the flow to the grid; wind is no solar.
_OPEN_ROLE = r"net (energy |power )?(generat|produc|export)\w*"
OTHER_SOURCES = r"wind\w*|diesel|chp|hydro|biomass"
# IEC 62056-61: in a code C.D.E, C is the quantity. 3 to 10 are reactive and apparent.
_OBIS = re.compile(r"(?<![\d.])(\d{1,2})\.([4-9]|29)\.\d{1,2}(?![\d.])")
_OBIS_ROLES: dict[str, Role] = {"1": "import", "2": "export", "16": "grid"}
_ACTIVE = re.compile(r"(?<![\w+-])(?:A[+-]|[+-]A)(?![\w+-])")  # A+ is import, and A- export
_METER_WORDS = r"consum\w*|usage|import\w*|export\w*|produc\w*|generation|yield|energy|power"
_VAGUE_WORDS = (
    r"value|reading|energy|power|active|real|total|average|avg|mean|quantity|amount|channel|ch|"
    r"register|meter|interval|ac|p|data|hh|per|half|hour|electricity|electric|in|volume|wert|"
    r"col(umn)?|series|field|tag|today|daily"
)
_ASIDES = "to|from|the|site|output|rooftop|roof|array|system|feeder|substation|head|gross"
_PARTS = r"(t|l|e|b|tariff?|rate|phase|string|mppt) ?(\d|[abc])|low|high|normal|day|night|tariff?"
_TIME_WORDS = (
    r"\w*time\w*|date\w*|local ?(minute|hour|15 min)|day|hours?|hr|he|minutes?|interval|period|"
    r"start|begin|from|ts|utc|datum|\w*zeit\w*|tijd\w*|fecha|hora|heure|data|stunde"
)
_DATE_PARTS = {
    "Year": "year|yr|yyyy|jahr|jaar", "Month": "month|mo|mon|mm|monat|maand",
    "Day": "day|dy|dd|tag|dag", "Hour": "hh|uur", "Minute": "mm|mi|min|mn|minuut",
}  # fmt: skip
_ID_HEADING = (
    r"data ?id|id|(home|house|household|meter|site|customer|premises?|account|system|building|"
    r"service|lcl|esi|device|station|feeder|(zone )?substation|ean)( ?(id|no|number|name|serial|"
    r"code))?|(bus|node|element)( ?(id|no|number|name))?|load ?(id|name)|"
    r"nmi|mpan|mprn|icp|serial|name|(sp|pod|badge|location|service point|usage point) ?id"
)


@lru_cache(maxsize=2**16)
def words(heading: str) -> str:
    """Lower-case words and numbers with single spaces between: "SolarPower_kW" has three."""
    heading = unicodedata.normalize("NFKC", heading)
    heading = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|[KM]?Wh?\b)", " ", heading)
    plain = " ".join(re.findall(r"\d+|[^\W\d_]+", heading.casefold()))
    return re.sub(r"(?<=[a-z])(kwh?|mwh?)\b", r" \1", plain)


def says(heading: str, pattern: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", words(heading)))


def unit_of(heading: str) -> str | None:
    if re.search(r"/ ?(m(?!in)|k[wW])|\bmW", heading):  # irradiance, a price, a yield, milliwatts
        return None
    return next((unit for unit, pattern in _UNIT_WORDS.items() if says(heading, pattern)), None)


def reactive_unit_of(heading: str) -> str | None:
    found = re.search(r"\b([km]?) ?var ?(h?)\b(?! \d)", words(heading))
    return f"{found[1].replace('m', 'M')}var{found[2]}" if found else None


def is_only_unit(text: str) -> bool:
    return bool(re.fullmatch(f"(in )?({_ANY_UNIT})", words(text)))


def split_bracketed_unit(heading: str) -> tuple[str, str | None]:
    """An element's id and unit. Only brackets mark a unit here, since "w" may be part of an id."""
    match = re.fullmatch(r"(.+?)\s*[(\[（]([^()\[\]]*)[)\]）]", heading)
    if match and is_only_unit(match[2]):
        return match[1], unit_of(match[2])
    return heading, None


def why_not_power(heading: str) -> str:
    """Why this heading names no whole flow of active power or energy; empty if it may."""
    code = _OBIS.search(heading)
    is_other = says(heading, _OTHER_QUANTITY) or (code and code[1] not in _OBIS_ROLES)
    if is_other or re.search(r"[%°$€£]|[(\[][VA][)\]]|/ ?(m(?!in)|kW)", heading):
        return "it measures something else"
    is_peak = says(heading, "(?<!off )peak") and unit_of(heading) in ("W", "kW", "MW")
    if is_peak or says(heading, _NOT_A_MEASUREMENT) or re.fullmatch(_ROW_NUMBER, words(heading)):
        return "it is no reading of mean power or energy"
    return "it is part of another flow" if says(heading, _PART_OF_ANOTHER) else ""


def may_be_flow(heading: str) -> bool:
    """Of active or of reactive power."""
    return not why_not_power(heading) or bool(reactive_unit_of(heading))


def says_load(heading: str) -> bool:
    """Whatever else it says: "Solar Street 4 load" may be no solar."""
    return says(heading, dict(_ROLE_WORDS)["load"])


def role_of(heading: str) -> Role | None:
    if why_not_power(heading) or says(heading, f"{_OPEN_ROLE}|{OTHER_SOURCES}"):
        return None
    if code := _OBIS.search(heading):
        return _OBIS_ROLES[code[1]]
    if code := _ACTIVE.search(heading):
        return "import" if "+" in code[0] else "export"
    return next((role for role, pattern in _ROLE_WORDS if says(heading, pattern)), None)


def owner(heading: str) -> str:
    """Whose reading it is: "home 2" of "Home 2 use (kW)". Empty for "Import T1" or "Value 2"."""
    known = "|".join((*(pattern for _, pattern in _ROLE_WORDS), _VAGUE_WORDS, _ASIDES, _ANY_UNIT))
    homes = r"(?!(home|house|household|meter|site|feeder) (\d|[a-z]\b))"
    rest = " ".join(re.sub(rf"\b{homes}({known})\b", "", words(_OBIS.sub("", heading))).split())
    if not re.sub(rf"\b({_PARTS}|\d)\b", "", rest).strip() and not rest.isdecimal():
        return rest if rest == words(heading) else ""  # but a bare "L1" may be an id
    is_meters = says(heading, f"{_METER_WORDS}|{_VAGUE_WORDS}")
    return "" if is_meters and rest.replace(" ", "").isdecimal() else rest


def family(name: str) -> str:
    """What alike names share: "load" of "load-701", and "s" of "s12a"."""
    return re.sub(r" ?\d.*| .*", "", words(name))


def is_like_a_home(heading: str) -> bool:
    return says(heading, "home|house|household|meter|customer")


def is_time_heading(heading: str) -> bool:
    return says(heading, _TIME_WORDS) and unit_of(heading) is None


def date_parts(heading: str) -> list[str]:
    """The parts of a date and time that it may stand for: "MM" is a month, or else a minute."""
    return [part for part, pattern in _DATE_PARTS.items() if re.fullmatch(pattern, words(heading))]


def is_only_about_time(heading: str) -> bool:
    """True of "Hour ending" and "local_15min", but not of a load called "day-care"."""
    asides = (
        r"local|end|ending|stamp|of|and|unix|epoch|serial|excel|usage|read(ing)?|s|ms|settlement|"
        r"trading|no|number"
    )
    plain = words(re.sub(r"[(\[].*[)\]]", "", heading))
    rest = re.sub(rf"\b({_TIME_WORDS}|{asides})\b", "", plain)
    return is_time_heading(heading) and not rest.strip()


def is_id_heading(heading: str) -> bool:
    return bool(re.fullmatch(_ID_HEADING, words(heading)))


def standard_of(headings: Sequence[str]) -> str:
    for name, standard in STANDARDS.items():
        is_marked = any(says(heading, standard.mark) for heading in headings)
        if is_marked and standard_roles(name, headings):
            return name
    return ""


def standard_roles(standard: str, headings: Sequence[str]) -> dict[str, Role]:
    plain = {words(split_bracketed_unit(each)[0]): each for each in headings}
    if "solar" in plain:
        plain.pop("gen", None)  # Pecan Street's older name for it
    return {plain[name]: role for name, role in STANDARDS[standard].roles.items() if name in plain}
