"""Trading the server's token for a cookie. The middleware has already refused other sites' requests."""

from urllib.parse import parse_qs

from fastapi import APIRouter, Request, Response

from ramsa_server.api.access import COOKIE, COOKIE_SECONDS, Access
from ramsa_server.dashboard.web.responses import page, redirect
from ramsa_server.errors import TooLarge
from ramsa_server.sessions.session import is_session_id

_FORM_BYTES = 65536


def to_sign_in(request: Request) -> Response:
    id = request.path_params.get("id", "")
    return redirect(request, f"sign-in?session={id}" if is_session_id(id) else "sign-in")


def _onward(request: Request) -> Response:
    """Only a session's id is carried through, so that no link can lead from here to another site."""
    id = request.query_params.get("session", "")
    return redirect(request, f"sessions/{id}" if is_session_id(id) else "")


async def _typed_token(request: Request) -> str:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > _FORM_BYTES:
            raise TooLarge("The form is too large to be a sign-in. Send only the token.")
    return parse_qs(body.decode(errors="replace")).get("token", [""])[0].strip()


def _with_cookie(request: Request, response: Response, value: str, seconds: int) -> Response:
    # A proxy may have ended TLS, and then only the browser's Origin shows it.
    schemes = (
        request.url.scheme,
        request.headers.get("origin", ""),
        request.headers.get("x-forwarded-proto", ""),
    )
    secure = any(scheme.startswith("https") for scheme in schemes)
    # With no path, a browser keeps the cookie to the folder of this URL, which is the proxy's sub-path.
    response.set_cookie(COOKIE, value, seconds, path=None, secure=secure, httponly=True, samesite="strict")
    return response


def sign_in_routes(access: Access) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.api_route("/sign-in", methods=["GET", "HEAD", "POST"])
    async def sign_in(request: Request) -> Response:
        if request.method == "POST" and access.needs_token:
            if access.is_token(await _typed_token(request)):
                return _with_cookie(request, _onward(request), access.new_cookie(), COOKIE_SECONDS)
            return page(request, "sign_in.html", 403, refused=True, signed_in=False)
        if access.is_owner(request):
            return _onward(request)
        return page(request, "sign_in.html", refused=False, signed_in=False)

    @router.post("/sign-out")
    async def sign_out(request: Request) -> Response:
        return _with_cookie(request, redirect(request, "sign-in"), "", 0)

    return router
