"""An error out of the user's code names the user's own line."""

import statistics

import pytest

from motorcade.usercode.exceptions import blame


def mean_of_nothing():
    return statistics.mean([])


def test_a_line_of_the_standard_library_is_not_blamed():
    with pytest.raises(statistics.StatisticsError) as caught:
        mean_of_nothing()
    line = mean_of_nothing.__code__.co_firstlineno + 1
    assert f"(test_exceptions.py, line {line})" in str(blame("control", caught.value))
