"""How does the feeder do as it is, or under a given schedule? Nothing is optimized."""

from dnr_core.model.plan import Plan
from dnr_core.questions import Question
from dnr_core.questions.plan import replay_given

QUESTION = Question("simulation", Plan, lambda case, work: work.run(replay_given, case))
