import pytest

from fstshap import FstShapError
from fstshap.positions import position_names


@pytest.mark.parametrize(
    ("positions", "names"),
    [
        (0, "0 1 2"),
        ("-1", "-1 0 1"),
        ("-2..-1, +1", "-2 -1 1"),
        ("3..1", "3 2 1"),
        ([*"xyz"], "x y z"),
    ],
)
def test_positions_are_numbered_as_asked(positions, names):
    assert position_names(positions, 3) == tuple(names.split())


@pytest.mark.parametrize(
    ("positions", "message"),
    [
        ("1-3", "as in -3..-1"),
        ("1..99999999999", "input has 3"),
        ("1,1..2", "one name"),
        ([1], "has 3"),
    ],
)
def test_numbers_that_do_not_fit_are_refused(positions, message):
    with pytest.raises(FstShapError, match=message):
        position_names(positions, 3)
