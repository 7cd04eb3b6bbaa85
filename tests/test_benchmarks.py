"""The benchmark's verdicts. Nothing here is timed."""

import pytest

from benchmarks.__main__ import line
from benchmarks.cases import Row

ROW = Row("Ours", 0.002, "Theirs", 1.0, most=1 / 100, most_megabytes=1000)


def test_a_row_that_meets_its_target():
    text = "| Ours: 2 ms | Theirs: 1 s | **500 times faster** | 100 times faster | 200 MB |"
    assert line(ROW, 200) == (text, True)


@pytest.mark.parametrize("change", [{"seconds": 0.02}, {"agrees": False}, {"most_megabytes": 100}])
def test_time_disagreement_and_memory_can_each_miss(change):
    text, met = line(ROW._replace(**change), 200)
    assert "(missed)" in text and not met


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(0.96, "0.96 times as long"), (1.01, "about as long"), (1.1, "1.1 times as long")],
)
def test_a_ratio_near_one(seconds, words):
    assert f"| **{words}** | no slower" in line(ROW._replace(seconds=seconds, most=1), 200)[0]
