"""Does OpenDSS, or pandapower, agree with a finished plan?"""

from dnr_core.check import ThreePhaseCheck, three_phase_check
from dnr_core.progress import Progress
from dnr_core.questions import Case, Question
from dnr_core.workers.jobs import Context


def _check(case: Case, _: None, context: Context) -> ThreePhaseCheck:
    assert case.plan
    context.on_progress(Progress(0.0, "Loading the model"))
    days, test_days = case.days()
    return three_phase_check(case.plan, days, context.on_progress, context.should_stop, test_days)


QUESTION = Question("check", ThreePhaseCheck, lambda case, work: work.run(_check, case))
