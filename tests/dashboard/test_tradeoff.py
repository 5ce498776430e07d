"""The trade-off is shown as the service gives it, and computed no more often than it must be."""

import pytest

from ramsa_server.dashboard.report import render_report
from ramsa_server.dashboard.tradeoff import Curves
from tests.dashboard.runs import START, run, words, work

POINTS = [
    {"level": level, "estimate": mass, "low": mass - 0.5, "high": mass + 0.5, "x": START | {"width": mass}}
    for level, mass in [(0.5, 9.0), (0.9, 10.0), (0.999, 12.5)]
]


@pytest.fixture
def calls(memory, monkeypatch):
    made = []
    monkeypatch.setattr(
        memory, "tradeoff", lambda id: made.append(id) or {"points": POINTS, "note": "A note."}
    )
    return made


def test_each_level_is_set_against_the_stated_one(memory, calls):
    text = words(render_report(memory, run(memory)))
    assert "50% 9 8.5 to 9.5 -10.0% width = 9, height = 3 90% 10 9.5 to 10.5 stated" in text
    assert "99.9% 12.5 12 to 13 +25.0%" in text and "A note." in text


def test_a_running_search_has_it_computed_ever_more_seldom(memory, calls):
    id, curves = run(memory, pairs=50, budget=200), Curves(memory)
    for _ in range(49):
        work(memory, id, pairs=1)
        curves.computed(memory.get(id))
    assert 3 <= len(calls) <= 5
    work(memory, id)
    assert curves.at_hand(memory.get(id)) is None
    final = curves.computed(memory.get(id))
    memory.verify(id, {"samples": 100})
    work(memory, id)
    assert curves.computed(memory.get(id)) is final


def test_a_fault_in_it_does_not_cost_the_report(memory, monkeypatch, caplog):
    monkeypatch.setattr(memory, "tradeoff", lambda id: 1 / 0)
    assert "Not known yet" in render_report(memory, run(memory)) and "ZeroDivisionError" in caplog.text
