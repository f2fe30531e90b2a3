"""Uploads and downloads, outside Dash's callbacks so that no file travels as base64."""

import io
import re
import tempfile
from datetime import date
from typing import IO

from flask import Blueprint, Response, jsonify, request, send_file
from werkzeug.exceptions import RequestEntityTooLarge

from dnr_core.errors import InputError
from dnr_core.runs import MAX_UPLOAD_BYTES, Workspace
from dnr_core.runs.bundle import SUFFIX
from dnr_core.runs.disk import DiskError, saving
from dnr_core.runs.uploads import MAX_UPLOAD_FILES
from dnr_core.studies import table_csv

_IN_MEMORY_BYTES = 50 * 10**6


def upload_routes(workspace: Workspace) -> Blueprint:
    routes = Blueprint("uploads", __name__, url_prefix="/uploads")

    @routes.post("/<kind>")
    def upload(kind: str) -> Response | tuple[Response, int]:
        request.max_content_length = MAX_UPLOAD_BYTES
        request.max_form_parts = MAX_UPLOAD_FILES
        try:
            with saving():
                files = [
                    (part.filename or "", part.stream) for part in request.files.getlist("files")
                ]
            return jsonify(id=workspace.inputs.add_upload(kind, files, request.args.get("feeder")))
        except RequestEntityTooLarge:
            limits = f"{MAX_UPLOAD_BYTES / 1e9:g} GB and {MAX_UPLOAD_FILES:,} files"
            return jsonify(error=f"The upload is past the limits of {limits}."), 413
        except InputError as error:
            return jsonify(error=str(error)), 507 if isinstance(error, DiskError) else 400

    return routes


def download_routes(workspace: Workspace) -> Blueprint:
    routes, runs = Blueprint("downloads", __name__, url_prefix="/downloads"), workspace.runs

    @routes.errorhandler(InputError)
    def refuse(error: InputError) -> Response:
        return Response(str(error), 400, mimetype="text/plain")

    @routes.get("/runs/<run_id>")
    def run_file(run_id: str) -> Response:
        # The response closes it.
        out = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=str(workspace.data_dir))  # noqa: SIM115
        with saving():
            runs.download(run_id, out)
        out.seek(0)
        return _attachment(out, _stem(runs.get(run_id).name) + SUFFIX, "application/zip")

    @routes.get("/runs/<run_id>/table")
    def study_table(run_id: str) -> Response:
        run = runs.get(run_id)
        if run.state == "damaged":
            raise InputError(run.message)
        return _attachment(table_csv(run.rows), f"{_stem(run.name)}.csv", "text/csv")

    @routes.get("/runs/<run_id>/exports/<kind>")
    def exported(run_id: str, kind: str) -> Response:
        file = runs.export(run_id, _number("cell") or 0, kind, _number("period"), _day())
        return _attachment(file.content, file.name, file.media_type)

    @routes.get("/feeders/<feeder_id>/<any(json, xlsx):form>")
    def feeder_file(feeder_id: str, form: str) -> Response:
        from dnr_core.exports.feeder_file import feeder_json, feeder_workbook

        feeder = workspace.inputs.feeder(feeder_id)
        content = feeder_json(feeder).encode() if form == "json" else feeder_workbook(feeder)
        return _attachment(content, f"{_stem(feeder.name)}.{form}")

    @routes.get("/template")
    def template() -> Response:
        from dnr_core.exports.feeder_file import template_workbook

        return _attachment(template_workbook(), "feeder-template.xlsx")

    return routes


def _number(parameter: str) -> int | None:
    text = request.args.get(parameter, "")
    if text and not re.fullmatch(r"[0-9]{1,6}", text):
        raise InputError(f"The {parameter} must be a whole number.")
    return int(text) if text else None


def _day() -> date | None:
    try:
        return date.fromisoformat(text) if (text := request.args.get("day")) else None
    except ValueError:
        raise InputError("The day must be a date such as 2018-06-14.") from None


def _stem(title: str) -> str:
    return re.sub(r"\W+", "-", title)[:80].strip("-") or "dnr"


def _attachment(content: bytes | IO[bytes], name: str, media_type: str | None = None) -> Response:
    stream = io.BytesIO(content) if isinstance(content, bytes) else content
    return send_file(stream, media_type, as_attachment=True, download_name=name, max_age=0)
