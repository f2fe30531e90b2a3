"""The stores and slots that views share. Each browser tab has its own."""

URL = "url"  # the query of the link to the plan on show
NOTICE = "notice"
NOTICE_TEXT = "notice-text"
VIEW = "current-view"
QUESTION = "current-question"  # a key of `questions.QUESTIONS`

FEEDER = "working-feeder"
FEEDER_LOADED = "loaded-feeder"  # the working feeder before any edit
PROFILE = "working-profile"  # {"id": ..., "day": ...}, or None for nominal load
DAYS = "working-days"  # {"profile": id, "days": ..., "test_days": ..., "only": ...}
OPTIONS_TO_SHOW = "options-to-show"  # setting it fills the form
INPUTS = "run-inputs"  # a `RunInputs`, or None while the form is invalid

JOB = "watched-run"
RUN = "shown-run"  # {"id": ..., "cell": ..., "day": ISO date or None}
RUN_OPENED = "opened-run"  # the link whose inputs the sidebar has already taken
STUDY = "shown-study"

PHASE = "shown-phase"  # 0, 1 or 2; None for the worst
BASE_120 = "volts-on-120-base"
SELECTED = "selected-element"  # {"kind": ..., "id": ...}
GO_TO = "element-to-show"  # the same, for the map to zoom to and select
OVERLAY = "map-overlay"  # that of the current question, or None
DETAILS_ACTIONS = "details-actions"


def is_open(view: str) -> str:
    """The store that a view listens to. Each listener to `VIEW` slows every change of tab."""
    return f"view-{view}-is-open"


def asked(question: str) -> str:
    """The store with the id of that question's run; `STUDY` is one."""
    return f"shown-{question}"


def overlay(question: str) -> str:
    """The store in which a question puts how it colours the map: see network/overlay.py."""
    return f"{question}-overlay"
