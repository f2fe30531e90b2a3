from dnr_core.search.planner import plan_days


def plan_day(scenario, options, on_progress=None, should_stop=None, memory=None):
    return plan_days([scenario], options, (), on_progress, should_stop, memory)
