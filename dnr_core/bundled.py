"""The bundled feeders and the demo day: each key gives a title and a path."""

from pathlib import Path

_INSTALLED = Path(__file__).parent / "_data"
DATA_DIR = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parent.parent / "data"

FEEDERS = {
    "ieee37": ("IEEE 37 with ties, regulators and PV", DATA_DIR / "ieee37.json"),
    "ieee123": ("IEEE 123, three phases, with PV", DATA_DIR / "ieee123.json"),
    "baran-wu-33": ("Baran-Wu 33-bus with a regulator and PV", DATA_DIR / "baran-wu-33.json"),
}
PROFILES = {
    "summer-day": ("Synthetic summer day", DATA_DIR / "synthetic-summer-day.csv.gz"),
    "summer-season": (
        "Synthetic summer season (8 weeks)",
        DATA_DIR / "synthetic-summer-season.csv.xz",
    ),
}
