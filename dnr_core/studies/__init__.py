"""What-if studies. A study is a list of cells, and each cell gives a plan and a row."""

from dnr_core.studies.execution import answer_study, run_study, sweep
from dnr_core.studies.kinds import KINDS, controls_study, days_study, periods_study, sweep_study
from dnr_core.studies.recommendation import Recommendation, recommend
from dnr_core.studies.result import StudyResult
from dnr_core.studies.rows import Row
from dnr_core.studies.study import Cell, Study
from dnr_core.studies.table import table_csv

__all__ = [
    "KINDS",
    "Cell",
    "Recommendation",
    "Row",
    "Study",
    "StudyResult",
    "answer_study",
    "controls_study",
    "days_study",
    "periods_study",
    "recommend",
    "run_study",
    "sweep",
    "sweep_study",
    "table_csv",
]
