"""What a column's heading says: its unit, and what it measures."""

import re
import unicodedata
from typing import Literal, NamedTuple

Role = Literal["load", "solar", "grid", "import", "export", "battery"]


class Unit(NamedTuple):
    in_kilo: float
    is_energy: bool


UNITS = {
    "kW": Unit(1, False),
    "W": Unit(1e-3, False),
    "MW": Unit(1e3, False),
    "kWh": Unit(1, True),
    "Wh": Unit(1e-3, True),
    "MWh": Unit(1e3, True),
}
_UNIT_WORDS = {
    "kWh": "k ?w ?h|kilo ?watt ?hours?", "MWh": "m ?w ?h|mega ?watt ?hours?",
    "Wh": "w ?h|watt ?hours?", "kW": "k ?w|kilo ?watts?", "MW": "m ?w|mega ?watts?",
    "W": "w|watts?",
}  # fmt: skip

# The first that fits decides, so "self-consumption" is no load and "solar export" is no solar.
_OTHER_QUANTITY = (
    r"cost|price|tariff rate|charges|amount due|temp\w*|volt\w*|current|amps?|freq\w*|hz|"
    r"[km]?va|[km]?var\w*|[km]?vah|reactive|apparent|factor|soc|irradia\w*|ghi|humidity|co 2|"
    r"quality|status|flag|estimated?|forecast|expected|duration|capacity|kwp|gas|water|eur|usd|gbp"
)
_PART_OF_ANOTHER = r"self|directly|direct|own|eigenverbrauch|direktverbrauch|autoconsum\w*"
_ROLE_WORDS: tuple[tuple[Role, str], ...] = (
    ("battery", r"batter\w*|powerwall|storage|(dis)?charged?|stored"),
    ("grid", r"net|import\w* export\w*"),
    ("export", r"export\w*|to (the )?grid|feed ?in|fed|received|surplus|sold|returned|"
               r"\w*einspeis\w*|teruglevering|inje[ck]\w*"),
    ("import", r"import\w*|from (the )?grid|delivered|purchased?|bought|grid (consumption|use)|"
               r"\w*bezug|levering"),
    ("solar", r"solar|pv|photovolta\w*|produc\w*|produktion|generat\w*|gen|yield|inv(erter)?|"
              r"\w*erzeugung|ertrag|opwek\w*|der"),
    ("load", r"consum\w*|consommation|usage|used?|load|demand|home|house|household|"
             r"\w*verbrauch|verbruik"),
    ("grid", r"grid|mains"),
)  # fmt: skip
_EITHER_SOLAR_OR_GRID = r"net (energy |power )?(generat|produc|export)\w*"
_METER_WORDS = r"consum\w*|usage|import\w*|export\w*|produc\w*|generation|yield|energy|power"
_VAGUE_WORDS = (
    r"value|reading|energy|power|active|real|total|average|avg|mean|quantity|amount|channel|ch|"
    r"register|meter|interval|ac|p|data|hh|per|half|hour|electricity|electric|in|\d+"
)
_ASIDES = "to|from|the|site|output|rooftop|roof|array|system|feeder|substation|head|gross"
_TIME_WORDS = (
    r"\w*time\w*|date\w*|local ?(minute|hour|15 min)|day|hours?|hr|he|minutes?|interval|period|"
    r"start|begin|from|ts|utc|datum|\w*zeit\w*|tijd\w*|fecha|hora|heure|data"
)
_ID_HEADING = (
    r"data ?id|id|(home|house|household|meter|site|customer|premises?|account|system|building|"
    r"service|lcl|esi|device|station)( ?(id|no|number|name|serial|code))?|nmi|mpan|icp|serial|name"
)


def words(heading: str) -> str:
    """Lower-case words and numbers with single spaces between: "SolarPower_kW" has three."""
    heading = unicodedata.normalize("NFKC", heading)
    heading = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|[KM]?Wh?\b)", " ", heading)
    return " ".join(re.findall(r"\d+|[^\W\d_]+", heading.casefold()))


def says(heading: str, pattern: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", words(heading)))


def unit_of(heading: str) -> str | None:
    if re.search(r"/ ?(m|k[wW])|\bmW", heading):  # irradiance, a price, a yield, or milliwatts
        return None
    return next((unit for unit, pattern in _UNIT_WORDS.items() if says(heading, pattern)), None)


def is_only_unit(text: str) -> bool:
    return bool(re.fullmatch(f"(in )?({'|'.join(_UNIT_WORDS.values())})", words(text)))


def split_bracketed_unit(heading: str) -> tuple[str, str | None]:
    """An element's id and unit. Only brackets mark a unit here, since "w" may be part of an id."""
    match = re.fullmatch(r"(.+?)\s*[(\[（]([^()\[\]]*)[)\]）]", heading)
    if match and is_only_unit(match[2]):
        return match[1], unit_of(match[2])
    return heading, None


def measures_something_else(heading: str) -> bool:
    """Cost, voltage and the like, or a part of a flow that another column holds whole."""
    if re.search(r"[%°$€£]|[(\[][VA][)\]]|/ ?(m|kW)", heading):
        return True
    other = says(heading, _OTHER_QUANTITY) and not says(heading, "current (power|consumption)")
    return other or says(heading, _PART_OF_ANOTHER)


def role_of(heading: str) -> Role | None:
    # "Net generation" may be the array's output or the flow to the grid.
    if measures_something_else(heading) or says(heading, _EITHER_SOLAR_OR_GRID):
        return None
    return next((role for role, pattern in _ROLE_WORDS if says(heading, pattern)), None)


def is_vague(heading: str) -> bool:
    """A heading such as "Value" or "Energy (kWh)": a meter's, but with no role."""
    vague = "|".join((_VAGUE_WORDS, *_UNIT_WORDS.values()))
    plain = words(heading)
    return bool(re.fullmatch(rf"(({vague})( |$))+", plain) and re.search(r"[a-z]{2}", plain))


def is_meter_heading(heading: str) -> bool:
    """True of "Load (kW)" and "Import T1"; false of "load-701" and "pv-north", which are ids."""
    if is_vague(heading):
        return True
    if role_of(heading) is None:
        is_ours = says(heading, _METER_WORDS) and not measures_something_else(heading)
        return is_ours and (unit_of(heading) is not None or not re.search(r"\d", heading))
    if says(heading, _METER_WORDS):
        return True
    known = "|".join((*(pattern for _, pattern in _ROLE_WORDS), _VAGUE_WORDS, _ASIDES))
    rest = re.sub(rf"\b({'|'.join(_UNIT_WORDS.values())}|{known})\b", "", words(heading))
    return not rest.strip() and not re.search(r"\d", heading)


def is_like_a_home(heading: str) -> bool:
    return says(heading, "home|house|household|meter")


def is_doubtful_id(name: str) -> bool:
    """An element's id that, as a heading, would not be taken for one."""
    return is_meter_heading(name) or is_like_a_home(name) or measures_something_else(name)


def is_time_heading(heading: str) -> bool:
    return says(heading, _TIME_WORDS) and unit_of(heading) is None


def is_only_about_time(heading: str) -> bool:
    """True of "Hour ending" and "local_15min", but not of a load called "day-care"."""
    asides = r"local|end|ending|stamp|of|and|unix|epoch|serial|excel|usage|read(ing)?|s|ms"
    plain = words(re.sub(r"[(\[].*[)\]]", "", heading))
    rest = re.sub(rf"\b({_TIME_WORDS}|{asides})\b", "", plain)
    return is_time_heading(heading) and not rest.strip()


def is_id_heading(heading: str) -> bool:
    return bool(re.fullmatch(_ID_HEADING, words(heading)))
