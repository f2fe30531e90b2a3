from dnr_core.linear.problem import LinearTrial as LinearTrial
from dnr_core.linear.problem import Problem


def LinearJudge(problem: Problem) -> Problem:
    return problem
