"""Choosing or uploading the load and solar, and picking a day of it."""

from contextlib import suppress
from datetime import date
from functools import partial
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, set_props
from dash.development.base_component import Component

from dnr_core.bundled import PROFILES
from dnr_core.errors import InputError
from dnr_core.opendss.shapes import has_shapes
from dnr_core.runs import Upload, Workspace
from dnr_core.runs.inputs import OWN_PREFIX
from dnr_core.runs.uploads import is_upload_id
from layouts import ids, uploads
from layouts.actions import Data
from layouts.inputs import columns, menus
from layouts.widgets import field, notify

CHOICE, DAY, KNOWN = "profile-choice", "day-choice", "known-profiles"
REVIEW, FORGET = "columns-review", "columns-forget"
RECALLED = "Its unclear columns are read as you mapped them for a file with the same headings. "
DEMO = next(iter(PROFILES))
NO_PROFILE = {"value": "none", "label": "None: one step at nominal load"}
HELP = (
    "Load and solar through the day. Upload a meter, inverter or feeder-head export, or a table "
    "with a column for each load and PV of the feeder: as CSV, Excel, Parquet, Green Button or "
    "NEM12, zipped or not. If load and solar are in two files, or a table gives each "
    "meter's load, choose both at once. An OpenDSS model's own shapes are offered here too."
)
DAY_HELP = (
    "The day to plan. In a file of many days, those with the peak load and the peak export come "
    "first: they are the likeliest to break the limits."
)


def layout() -> Component:
    menu = dcc.Dropdown(_options([]), DEMO, id=CHOICE, clearable=False, searchable=False)
    day = dcc.Dropdown(id=DAY, clearable=False, placeholder="No day")
    review = html.Button("Columns", id=REVIEW, type="button", className="link", hidden=True)
    forget = html.Button("Forget that", id=FORGET, type="button", className="link")
    return html.Div(
        [
            field("Load and solar profile", menu, HELP),
            html.Div(
                [uploads.upload_button("profile", "Upload profile"), review],
                className="source-tools",
            ),
            html.P([RECALLED, forget], id="columns-recalled", className="muted small", hidden=True),
            columns.layout(),
            uploads.upload_status("profile"),
            html.Div(field("Day", day, DAY_HELP), id="one-day"),
            dcc.Store(ids.PROFILE, data={"id": DEMO, "day": None}, storage_type="session"),
            dcc.Store(KNOWN, data=[], storage_type="session"),
        ],
        className="stack tight",
    )


def register(app: Dash, workspace: Workspace) -> None:
    def take(upload: Upload) -> None:
        set_props(ids.PROFILE, {"data": {"id": upload.result_id, "day": None}})

    uploads.register_upload(app, workspace, "profile", take, partial(columns.ask, workspace))
    columns.register(app, workspace)

    @app.callback(
        Output(REVIEW, "hidden"), Output("columns-recalled", "hidden"), Input(ids.PROFILE, "data")
    )
    def offer_columns(profile: Data) -> tuple[bool, bool]:
        with suppress(InputError):  # it is gone, and the menu is about to tell so
            if profile and is_upload_id(profile["id"]):
                return False, not workspace.inputs.uploads.is_recalled(profile["id"])
        return True, True

    @app.callback(Input(REVIEW, "n_clicks"), State(ids.PROFILE, "data"), prevent_initial_call=True)
    def review_columns(_clicks: int, profile: dict[str, str]) -> None:
        copy_id = workspace.inputs.uploads.review_columns(profile["id"])
        set_props("upload-profile-id", {"data": copy_id})

    @app.callback(Input(FORGET, "n_clicks"), State(ids.PROFILE, "data"), prevent_initial_call=True)
    def forget_columns(_clicks: int, profile: dict[str, str]) -> None:
        copy_id = workspace.inputs.uploads.forget_columns(profile["id"])
        set_props("upload-profile-id", {"data": copy_id})

    @app.callback(Input(ids.FEEDER, "data"), Input(ids.PROFILE, "data"), State(KNOWN, "data"))
    def offer_own_shapes(feeder_id: str, profile: Data, known: menus.Known) -> None:
        """A model's shapes take the place of a bundled profile, or of another model's shapes."""
        chosen, shapes = profile["id"] if profile else "", _shapes_of(workspace, feeder_id)
        is_stale = chosen.startswith(OWN_PREFIX) and _shapes_of(workspace, chosen) != shapes
        own_ids = (id for id, _ in known if id.startswith(OWN_PREFIX))
        own = next((id for id in own_ids if shapes and _shapes_of(workspace, id) == shapes), None)
        is_new = bool(shapes) and not own and not (chosen.startswith(OWN_PREFIX) and not is_stale)
        if is_new:
            own = OWN_PREFIX + feeder_id
            known = menus.remembered(known, own, _label(workspace, own), PROFILES)
            set_props(KNOWN, {"data": known})
            set_props(CHOICE, {"options": _options(known)})
        # A saved run that is opened brings its feeder and its profile at once.
        if list(ctx.triggered_prop_ids.values()) != [ids.FEEDER]:
            return
        if is_stale or (is_new and chosen in PROFILES):
            set_props(ids.PROFILE, {"data": {"id": own or DEMO, "day": None}})
            notify(f"The profile is now: {_label(workspace, own) if own else PROFILES[DEMO][0]}.")

    @app.callback(
        Output(ids.PROFILE, "data"),
        Output(CHOICE, "value"),
        Output(CHOICE, "options"),
        Output(DAY, "value"),
        Output(DAY, "options"),
        Output(DAY, "disabled"),
        Output(KNOWN, "data"),
        Input(CHOICE, "value"),
        Input(DAY, "value"),
        Input(ids.PROFILE, "data"),
        State(KNOWN, "data"),
    )
    def keep_menus_and_profile_alike(
        chosen: str, day: str | None, working: Data, known: menus.Known
    ) -> tuple[Any, ...]:
        profile = working
        if ctx.triggered_id == CHOICE:
            profile = None if chosen == NO_PROFILE["value"] else {"id": chosen, "day": None}
        elif ctx.triggered_id == DAY and working:
            profile = {**working, "day": day}
        if profile is None:
            return None, NO_PROFILE["value"], _options(known), None, [], True, known
        if not menus.is_available(profile["id"], workspace.inputs.profile_days):
            known = [each for each in known if each[0] != profile["id"]]
            profile = {"id": DEMO, "day": None}
        id, source = profile["id"], workspace.inputs.profile_days(profile["id"])
        if id not in PROFILES and id not in dict(known):
            known = menus.remembered(known, id, _label(workspace, id), PROFILES)
        day = profile["day"] or source.default_day.isoformat()
        days = day_options(source.days, source.peak_load_day, source.peak_export_day)
        return profile, id, _options(known), day, days, False, known


def _shapes_of(workspace: Workspace, id: str) -> str:
    """The packed shapes of a feeder, or of a profile of own shapes; empty if there are none."""
    with suppress(InputError):
        feeder = workspace.inputs.feeder(id.removeprefix(OWN_PREFIX))
        if feeder.opendss and has_shapes(feeder):
            return feeder.opendss.shapes
    return ""


def _label(workspace: Workspace, id: str) -> str:
    if id.startswith(OWN_PREFIX):
        return f"Own shapes of {workspace.inputs.feeder(id.removeprefix(OWN_PREFIX)).name}"
    return workspace.inputs.profile_days(id).name


def day_options(
    days: tuple[date, ...], peak_load: date | None, peak_export: date | None
) -> list[dict[str, str]]:
    peaks = {"peak load": peak_load, "peak export": peak_export} if len(days) > 1 else {}

    def label(day: date) -> str:
        marks = ", ".join(name for name, peak in peaks.items() if peak == day)
        return f"{day:%Y-%m-%d %a}" + (f" · {marks}" if marks else "")

    peaks_first = sorted(days, key=lambda day: (day not in peaks.values(), day))
    return [{"value": day.isoformat(), "label": label(day)} for day in peaks_first]


def _options(known: menus.Known) -> list[Any]:
    return [*menus.menu_options(PROFILES, known), NO_PROFILE]
