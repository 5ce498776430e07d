"""The pages that show sessions, and the report that is made from the same templates."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastapi import FastAPI

    from ramsa_server.api.access import Access
    from ramsa_server.sessions.service import Service


def add_dashboard(app: "FastAPI", service: "Service", access: "Access") -> None:
    # Imported here, so that a report written without a server loads no web framework.
    from ramsa_server.dashboard.web import add_routes

    add_routes(app, service, access)
