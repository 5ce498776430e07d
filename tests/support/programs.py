"""Tests that need a program of the system's."""

import os

import pytest


def require(found, missing):
    """Without it the test is skipped, with the remedy. CI installs them all, so there it fails."""
    if not found:
        (pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip)(missing)
