"""The script that switches off parts of the search reaches into the package, so it must follow each move there."""

import math

import ablation
import pytest


@pytest.mark.parametrize("part", ablation.PARTS)
def test_each_part_can_be_switched_off(part):
    switch_off, _ = ablation.PARTS[part]
    patcher = switch_off()
    usual = getattr(patcher.getter(), patcher.attribute)
    with patcher as replacement:
        assert replacement != usual


def test_further_starts_lower_the_cost():
    costs = [[ablation.outcome("further starts", is_off, seed)[0] for seed in (1000, 1001)] for is_off in (False, True)]
    assert sum(costs[0]) < sum(costs[1]) < math.inf
