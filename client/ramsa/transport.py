"""The way to the server: through which proxy, and trusting which certificate authorities.

httpx reads the same variables, but fails on a `no_proxy` that holds [::1], ignores a range in it, and sets
up every proxy that is named, whether or not it is used. No message quotes a proxy: it may hold a password.
"""

import ipaddress
import os
import re
import ssl
from contextlib import suppress
from urllib.request import getproxies

import httpx

from ramsa.errors import InvalidRequest
from ramsa.wording import printable

_HOST_AND_PORT = re.compile(r"(?:\[(.+)]|([^:]+))(?::([0-9]+))?")


def transport_to(server: httpx.URL) -> httpx.HTTPTransport:
    # Loading the certificate authorities is most of a client's start, so plain HTTP trusts none.
    trusted = _authorities() if server.scheme == "https" else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    variable, proxy = proxy_for(server) or ("", None)
    bypass = f"or add {server.host} to no_proxy if the server can be reached directly"
    try:
        return httpx.HTTPTransport(verify=trusted, proxy=proxy)
    except ImportError:
        raise InvalidRequest(
            f"{variable} names a SOCKS proxy. Run `pip install 'httpx[socks]'`, {bypass}."
        ) from None
    except (ValueError, httpx.InvalidURL):
        raise InvalidRequest(
            f"{variable} is not the address of a proxy. Write it like http://proxy:3128 or "
            f"socks5://proxy:1080, {bypass}."
        ) from None


def proxy_for(server: httpx.URL) -> tuple[str, str] | None:
    """The variable that applies and the proxy that it names, or None to go directly."""
    settings = getproxies()
    exempt = settings.get("no", "").lower().replace(",", " ").split()
    if _is_loopback(server.host) or any(_covers(entry, server) for entry in exempt):
        return None
    for kind in (server.scheme, "all"):
        if proxy := settings.get(kind, "").strip():
            variable = f"{kind}_proxy" if f"{kind}_proxy" in os.environ else f"{kind.upper()}_PROXY"
            return variable, proxy if "://" in proxy else f"http://{proxy}"
    return None


def _covers(entry: str, server: httpx.URL) -> bool:
    """An entry is *, a range, or an address or a domain with or without a port."""
    scheme, _, entry = entry.rpartition("://")
    if scheme not in ("", "all", server.scheme):
        return False
    if parts := _HOST_AND_PORT.fullmatch(entry.rstrip("/")):
        entry, port = parts[1] or parts[2], parts[3]
        if port and port != str(server.port or (443 if server.scheme == "https" else 80)):
            return False
    with suppress(ValueError):
        network = ipaddress.ip_network(re.sub(r"[][]", "", entry), strict=False)
        return ipaddress.ip_address(server.host) in network
    domain = entry.lstrip("*").strip(".")
    return entry == "*" or f".{server.host.rstrip('.')}".endswith(f".{domain}")


def _is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    return address.is_loopback or address.is_unspecified


def _authorities() -> ssl.SSLContext:
    file, folder = os.environ.get("SSL_CERT_FILE"), os.environ.get("SSL_CERT_DIR")
    if not (file or folder):
        return httpx.create_ssl_context()
    try:
        return ssl.create_default_context(cafile=file or None, capath=folder or None)
    except OSError as error:
        fault = "holds no certificate" if isinstance(error, ssl.SSLError) else "cannot be read"
        raise InvalidRequest(
            f"SSL_CERT_FILE names {printable(str(file))}, which {fault}. Point it at a file of certificates "
            "in PEM form, or unset it to trust the usual authorities."
        ) from None
