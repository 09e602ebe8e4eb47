from datetime import datetime

import pytest

from pathloom.controller.service.windows import Window


@pytest.mark.parametrize(
    ("text", "moment", "inside"),
    [  # 2024-01-01 was a Monday
        ("02:00-04:00", "2024-01-03 02:00", True),
        ("02:00-04:00", "2024-01-03 04:00", False),
        ("Mon-Fri 2:00 - 4:00", "2024-01-06 03:00", False),
        ("fri-mon 02:00-04:00", "2024-01-07 03:00", True),
        ("tue, saturday 00:00-24:00", "2024-01-06 23:59", True),
        ("sun 22:00-04:00", "2024-01-07 23:00", True),
        ("sun 22:00-04:00", "2024-01-08 03:59", True),
        ("sun 22:00-04:00", "2024-01-07 03:00", False),
    ],
)
def test_windows(text, moment, inside):
    assert Window.parse(text).holds(datetime.fromisoformat(moment)) is inside


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("at night", "expected a window"),
        ("02:00-02:00", "no length"),
        ("02:00-25:00", "not a time of day"),
        ("mon- 02:00-03:00", "expected a day"),
        ("someday 02:00-03:00", "expected a day"),
    ],
)
def test_bad_windows(text, cause):
    with pytest.raises(ValueError, match=cause):
        Window.parse(text)
