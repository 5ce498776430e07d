"""Replies and errors as HTTP responses."""

import math
from collections.abc import Mapping
from typing import Any

import pydantic_core
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from ramsa_server.errors import MethodNotAllowed, NotFound, ServiceError
from ramsa_server.schema.parsing import invalid

PROBLEM_TYPE = "application/problem+json"
_ERROR_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


def json_response(document: Mapping[str, Any], status: int = 200) -> Response:
    wait = document.get("retry_after")
    headers = None if wait is None else {"Retry-After": str(math.ceil(wait))}
    return Response(pydantic_core.to_json(document, inf_nan_mode="null"), status, headers, "application/json")


def problem_response(error: ServiceError) -> Response:
    body = pydantic_core.to_json(error.document())
    return Response(body, error.status, _ERROR_HEADERS.get(error.status), PROBLEM_TYPE)


async def _on_error(request: Request, error: Exception) -> Response:
    if isinstance(error, ServiceError):
        return problem_response(error)
    if isinstance(error, RequestValidationError):
        return problem_response(invalid({**fault, "loc": fault["loc"][1:]} for fault in error.errors()))
    status = error.status_code if isinstance(error, HTTPException) else 400
    if status == 405:
        allowed = ", ".join(_allowed_methods(request, error))
        response = problem_response(MethodNotAllowed(f"This route takes {allowed}, not {request.method}."))
        response.headers["Allow"] = allowed
        return response
    if status == 404:
        return problem_response(NotFound("There is no such route. The API reference at /docs lists them."))
    return problem_response(ServiceError("The request cannot be read. See the API reference at /docs."))


def _allowed_methods(request: Request, error: Exception) -> list[str]:
    # The router names only the first route on the path, while each method has a route of its own.
    documented = request.app.openapi()["paths"].get(getattr(request.scope.get("route"), "path", None))
    if documented:
        return [method.upper() for method in documented]
    return [(getattr(error, "headers", None) or {}).get("Allow", "GET")]


def answer_errors_with_problem_documents(app: FastAPI) -> None:
    for kind in (ServiceError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _on_error)
