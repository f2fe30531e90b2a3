"""What-if studies. A study is a list of cells, and each cell gives a plan and a row."""

from dnr_core.studies.recommendation import Recommendation, recommend
from dnr_core.studies.rows import Row, best_trade_offs, table_csv
from dnr_core.studies.study import (
    DEFAULT_PERIODS,
    DEFAULT_SAMPLES,
    Cell,
    Study,
    controls_study,
    days_study,
    limits_study,
    periods_study,
    sweep_study,
    tightening_bands,
)
from dnr_core.studies.unsaved import run_study, sweep

__all__ = [
    "DEFAULT_PERIODS",
    "DEFAULT_SAMPLES",
    "Cell",
    "Recommendation",
    "Row",
    "Study",
    "best_trade_offs",
    "controls_study",
    "days_study",
    "limits_study",
    "periods_study",
    "recommend",
    "run_study",
    "sweep",
    "sweep_study",
    "table_csv",
    "tightening_bands",
]
