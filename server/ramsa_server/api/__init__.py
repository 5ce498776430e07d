"""The HTTP API: routes, access, errors, metrics and the reference."""
