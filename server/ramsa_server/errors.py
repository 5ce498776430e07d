"""Why the service refuses a request. Each error names its cause and a remedy, and changes nothing."""

from http import HTTPStatus

from ramsa_server.schema.replies import FieldError, ProblemDocument


class ServiceError(Exception):
    """The root of all errors that are meant for users."""

    status = 400

    def __init__(self, detail: str) -> None:
        super().__init__(detail)
        self.detail = detail

    def document(self) -> ProblemDocument:
        title = HTTPStatus(self.status).phrase
        return {"type": "about:blank", "title": title, "status": self.status, "detail": self.detail}


class Unauthorized(ServiceError):
    status = 401


class Forbidden(ServiceError):
    status = 403


class NotFound(ServiceError):
    status = 404


class Deleted(NotFound):
    """The session was in this very database, and was deleted from it."""

    def __init__(self, id: str) -> None:
        super().__init__(
            f"There is no session '{id}' any more: it was deleted. List the sessions to see the rest."
        )

    def document(self) -> ProblemDocument:
        return {**super().document(), "deleted": True}


class MethodNotAllowed(ServiceError):
    status = 405


class Conflict(ServiceError):
    status = 409


class TooLarge(ServiceError):
    status = 413


class Invalid(ServiceError):
    """One or more fields are at fault."""

    status = 422

    def __init__(self, field: str, message: str, *more: FieldError) -> None:
        self.errors: list[FieldError] = [{"field": field, "message": message}, *more]
        super().__init__("\n".join(f"{error['field']}: {error['message']}" for error in self.errors))

    def document(self) -> ProblemDocument:
        return {**super().document(), "errors": self.errors}


class Internal(ServiceError):
    status = 500


class Unavailable(ServiceError):
    """The database cannot be reached. The same request may be sent again."""

    status = 503
