"""The routes that an operator's tools call."""

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST

from ramsa_server import __version__
from ramsa_server.api.metrics import Metrics
from ramsa_server.api.reference import ERRORS
from ramsa_server.sessions.service import Service


def probe_routes(service: Service, metrics: Metrics) -> APIRouter:
    router = APIRouter(tags=["Operations"], responses=ERRORS)

    @router.get("/healthz", openapi_extra={"security": []})
    async def health() -> dict[str, str]:
        """The process is alive, whatever the state of its database."""
        return {"status": "ok", "version": __version__}

    @router.get("/readyz", openapi_extra={"security": []})
    def readiness() -> dict[str, str]:
        """The database answers."""
        service.check_ready()
        return {"status": "ready"}

    @router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    def prometheus_metrics() -> Response:
        """Metrics in Prometheus's text format."""
        return Response(metrics.render(), media_type=CONTENT_TYPE_LATEST)

    return router
