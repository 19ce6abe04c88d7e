from collections import Counter

import pytest

import railstitch as rs
from tests.support.bad_days import play, small_railway

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("solver", "seeds"), [("auto", range(12)), ("sa", range(12, 16))])
def test_the_seven_truths_hold_on_random_bad_days(solver, seeds):
    seen = Counter()
    for seed in seeds:
        instance = small_railway(seed)
        base = rs.plan(instance, workers=0, master_only=True).plan
        seen += play(instance, base, seed, solver=solver)
    assert seen["answers"] > 3 * seen["refused"]
    assert {"uncovered", "cut_short", "take", "failure", "reserve"} <= seen.keys()
