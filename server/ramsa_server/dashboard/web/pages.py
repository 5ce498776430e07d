"""The list of sessions, one session, and its report."""

import hashlib
from collections.abc import Callable
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse

from ramsa_server.api.access import Access
from ramsa_server.api.reference import ERRORS
from ramsa_server.dashboard import report
from ramsa_server.dashboard.paging import Listing, last_page
from ramsa_server.dashboard.view import SessionView
from ramsa_server.dashboard.web.responses import html, page
from ramsa_server.dashboard.web.sign_in import to_sign_in
from ramsa_server.errors import ServiceError
from ramsa_server.schema.replies import ActivityReply, SessionReply
from ramsa_server.sessions.service import Service

_SESSIONS_ON_A_PAGE = 25


def _page_number(request: Request, name: str) -> int:
    text = request.query_params.get(name, "")
    return max(1, int(text)) if text.isdecimal() and len(text) < 8 else 1


def _sessions(service: Service, request: Request) -> dict[str, Any]:
    search, size = " ".join(request.query_params.get("search", "").split()), _SESSIONS_ON_A_PAGE
    number = _page_number(request, "page")
    found = service.list((number - 1) * size, size, search=search)
    if number > (last := last_page(found["total"], size)):
        number, found = last, service.list((last - 1) * size, size, search=search)
    return {"sessions": Listing(found["sessions"], number, size, found["total"]), "search": search}


def _edition(session: SessionReply, activity: ActivityReply) -> str:
    """Differs whenever the findings may."""
    # A refit or a judgement lands some time after the evaluation that set it off, and shows in no count.
    settling = 0 if session["status"] == "finished" else int(activity["idle_seconds"] / 4).bit_length()
    facts = [value for key, value in session.items() if key not in ("problem", "workers", "seconds_left")]
    return hashlib.sha256(repr([facts, settling]).encode()).hexdigest()[:12]


def _session(service: Service, request: Request) -> dict[str, Any]:
    """A refresh names the edition that it has, and is spared the findings if they stand."""
    id = request.path_params["id"]
    session, activity = service.get(id), service.activity(id)
    edition, view = _edition(session, activity), None
    if request.query_params.get("edition") != edition:
        pages = _page_number(request, "variables"), _page_number(request, "constraints")
        view = SessionView(service, session, *pages)
    return {"session": session, "activity": activity, "edition": edition, "view": view}


def page_routes(service: Service, access: Access) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    def add(path: str, template: str, gather: Callable[[Service, Request], dict[str, Any]]) -> None:
        """The only way that a page is added, so that none is left unguarded."""

        def show(request: Request) -> Response:
            if not access.is_owner(request):
                return to_sign_in(request)
            try:
                values = gather(service, request)
            except ServiceError as error:
                return page(request, "error.html", error.status, error=error, signed_in=access.needs_token)
            return page(request, template, signed_in=access.needs_token, **values)

        router.add_api_route(path, show, methods=["GET", "HEAD"])

    add("/", "sessions.html", _sessions)
    add("/sessions/{id}", "session.html", _session)
    return router


def report_routes(service: Service) -> APIRouter:
    """Under /v1, where the middleware checks access."""
    router = APIRouter(tags=["Results"], responses=ERRORS)

    @router.get("/v1/sessions/{id}/report", response_class=HTMLResponse)
    def get_report(id: str, request: Request) -> Response:
        """The problem, design, verdict and plots as one printable file."""
        response = html(request, report.render_report(service, id), policy=report.POLICY)
        response.headers["Content-Disposition"] = f'inline; filename="ramsa-{id}.html"'
        return response

    return router
