"""The dashboard over HTTP. A proxy may strip a sub-path unannounced, so every URL is relative."""

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from ramsa_server.api.access import Access
from ramsa_server.dashboard.rendering import STATIC
from ramsa_server.dashboard.tradeoff import Curves
from ramsa_server.dashboard.web.pages import page_routes, report_routes
from ramsa_server.dashboard.web.responses import STATIC_URL
from ramsa_server.dashboard.web.sign_in import sign_in_routes
from ramsa_server.sessions.service import Service


def add_routes(app: FastAPI, service: Service, access: Access) -> None:
    curves = Curves(service)
    app.include_router(page_routes(service, access, curves))
    app.include_router(report_routes(service, curves))
    app.include_router(sign_in_routes(access))
    app.mount(f"/{STATIC_URL}", StaticFiles(directory=STATIC))
