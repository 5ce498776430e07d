"""The ramsa service: methods, sessions, storage, the HTTP API and the dashboard."""

from importlib.metadata import version

__version__ = version("ramsa")
