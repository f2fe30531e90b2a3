"""Where the bundled feeders and the demo day are."""

from pathlib import Path

_INSTALLED = Path(__file__).parent / "_data"
DATA_DIR = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parent.parent / "data"
