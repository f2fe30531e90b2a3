"""What-if studies. A study is a list of cells, and each cell gives a plan and a row."""

from dnr_core.studies.execution import run_study, sweep
from dnr_core.studies.kinds import KINDS, controls_study, days_study, periods_study, sweep_study
from dnr_core.studies.recommendation import Recommendation, recommend
from dnr_core.studies.rows import Row, best_trade_offs, table_csv
from dnr_core.studies.study import Cell, Study

__all__ = [
    "KINDS",
    "Cell",
    "Recommendation",
    "Row",
    "Study",
    "best_trade_offs",
    "controls_study",
    "days_study",
    "periods_study",
    "recommend",
    "run_study",
    "sweep",
    "sweep_study",
    "table_csv",
]
