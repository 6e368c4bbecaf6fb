from collections import Counter

import pytest

from tests.helpers.everyday_programs import check


def assert_agree(seeds):
    calls = sum(map(check, seeds), Counter())
    assert calls["compiled"] > 2 * calls["python"] > 0


@pytest.mark.parametrize("first", range(0, 40, 10))
def test_random_programs(first):
    assert_agree(range(first, first + 10))


@pytest.mark.long
@pytest.mark.parametrize("first", range(40, 300, 20))
def test_more_random_programs(first):
    assert_agree(range(first, first + 20))
