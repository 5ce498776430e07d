"""The server's settings, from RAMSA_* variables and the flags that override them."""

import ipaddress
import os
from typing import Annotated, Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_core import PydanticCustomError
from pydantic_settings import BaseSettings, SettingsConfigDict

from ramsa_server.errors import ServiceError


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="RAMSA_", env_ignore_empty=True, hide_input_in_errors=True)

    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 8000
    processes: Annotated[int, Field(ge=1, le=256)] = 1
    database_url: SecretStr = SecretStr("ramsa.db")
    token: SecretStr | None = None
    log_format: Literal["auto", "json", "text"] = "auto"
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("token")
    @classmethod
    def _fits_a_header(cls, token: SecretStr | None) -> SecretStr | None:
        if token is None:
            return None
        text = token.get_secret_value().strip()
        if not (text and text.isascii() and text.isprintable()):
            raise PydanticCustomError("token", "Use ASCII letters, digits and punctuation")
        return SecretStr(text)


def load_settings(**flags: object) -> Settings:
    """A flag that is None was not given."""
    given = {
        name: os.fspath(value) if isinstance(value, os.PathLike) else value for name, value in flags.items()
    }
    try:
        return Settings(**{name: value for name, value in given.items() if value is not None})  # type: ignore[arg-type]
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        raise ServiceError(f"The setting {name} (RAMSA_{name.upper()}) is wrong. {fault['msg']}.") from None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
