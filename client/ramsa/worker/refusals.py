"""What it means when the service turns away a worker that it had accepted, and what to do about it."""

from ramsa.errors import AccessDenied, Conflict, NotFound, RamsaError

_THEN = "Then start the worker again, and it delivers the results that it has kept."


def explained(error: RamsaError, session: str, address: str) -> RamsaError:
    """The session was there when the work began, which narrows down the cause."""
    if isinstance(error, NotFound):
        return NotFound(
            f"Session {session} is no longer known in {address}, which has no record of deleting it. The "
            "server may have been started on another database, as happens in another folder, or the address "
            "may lead to another server. Serve the session's database there, with "
            f"`ramsa serve --database FILE`. {_THEN}"
        )
    if isinstance(error, AccessDenied):
        return AccessDenied(
            f"{address} no longer accepts this worker. {error} If the token was not changed or revoked, "
            f"check that the server runs on the session's database. {_THEN}",
            error.status,
        )
    return error


def forgotten_point(address: str) -> Conflict:
    return Conflict(
        f"A point that was handed out is no longer known in {address}, as after a restore from a backup. "
        "Start the worker again.",
        409,
    )
