"""Which epistemic values are checked."""

import numpy as np

from ramsa_server.methods.interface import Epistemic, Risk, Task
from ramsa_server.methods.verification import choose_cases

INTERVAL = Epistemic(0.0, 10.0)
SET = Epistemic(1.0, 3.0, (1.0, 2.0, 3.0))


def chosen(parameters, worst=None):
    task = Task(np.zeros(1), (Risk("cost", "mean", 0.0),), budget=2, epistemic=tuple(parameters))
    cases, sentence = choose_cases(task, None if worst is None else np.array(worst, dtype=float))
    return cases.tolist(), sentence


def test_no_parameters_make_one_empty_case():
    assert chosen([]) == ([[]], None)


def test_small_sets_are_checked_in_every_combination_whatever_the_search_found():
    cases, sentence = chosen([SET, SET, Epistemic(7.0, 7.0)], worst=[[1, 1, 7]])
    assert cases == [[first, second, 7] for first in SET.values for second in SET.values]
    assert "Every combination" in sentence


def test_without_a_search_intervals_are_checked_at_their_corners():
    cases, sentence = chosen([INTERVAL, INTERVAL])
    assert cases == [[0, 0], [0, 10], [10, 0], [10, 10]]
    assert "inside them were not checked" in sentence


def test_nearby_worst_values_are_merged_but_an_end_is_never_lost():
    cases, sentence = chosen([INTERVAL], worst=[[9.9], [4.0], [4.2], [10.0], [6.0]])
    assert cases == [[4.0], [6.0], [10.0]]
    assert "that the search found" in sentence


def test_sets_are_crossed_with_the_worst_values_of_intervals():
    cases, _ = chosen([SET, INTERVAL], worst=[[1, 4.0], [3, 4.1], [3, 10]])
    assert sorted(cases) == [[value, worst] for value in SET.values for worst in (4, 10)]


def test_too_many_combinations_fall_back_on_the_worst_found():
    cases, sentence = chosen([SET] * 4, worst=[[1, 2, 3, 1], [1, 2, 3, 1], [3, 3, 3, 3]])
    assert cases == [[1, 2, 3, 1], [3, 3, 3, 3]]
    assert "No other values" in sentence


def test_too_many_corners_give_a_balanced_spread_and_say_so():
    cases, sentence = chosen([INTERVAL] * 49 + [SET])
    assert len(cases) == 32
    assert [0] * 49 + [1] in cases
    assert [10] * 49 + [3] in cases
    assert np.mean(cases, axis=0).tolist() == [5] * 49 + [2]
    assert "No other values" in sentence
