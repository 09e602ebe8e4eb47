import contextlib

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pathloom.parsing import units

UNTIMED = settings(derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow])


@pytest.mark.parametrize(
    ("text", "bps"),
    [
        ("500M", 5e8), ("2.5 Gbps", 2.5e9), ("1200", 1200), ("1e9", 1e9), ("10g", 1e10), ("100Mb/s", 1e8),
        ("100 MBPS", 1e8), ("64 kbit/s", 64e3), ("1 Tbit", 1e12), ("2,5G", 2.5e9), ("0,500G", 5e8),
        ("1.500G", 1.5e9), ("1,500,000", 1.5e6), ("1.500.000", 1.5e6), ("1,500.5", 1500.5),
        ("1.500,5", 1500.5), ("1,5E+09", 1.5e9), ("0", 0), ("1.1G", 11e8), ("100GbE", 1e11),
        ("1\u00a0500\u00a0M", 1.5e9), ("1'500", 1500), ("1_000", 1000),
    ],
)  # fmt: skip
def test_rates(text, bps):
    assert units.parse_rate(text) == bps


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,500", "ambiguous: write 1500 or 1.5"), ("1,500M", "ambiguous"), ("100MB/s", "bytes"),
        ("100 MBps", "bytes"), ("3 Gbyte/s", "bytes"), ("-1G", "negative"), (".inf", "not finite"),
        ("1e999", "too large"), ("nan", "expected a rate"), ("fast", "expected a rate"),
        ("1,2,3", "expected a rate"), ("12 34", "expected a rate"), ("10ms", "expected a rate"),
        ("1Gi", "expected a rate"), ("", "expected a rate"),
    ],
)  # fmt: skip
def test_rates_that_are_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        units.parse_rate(text)


def test_times_and_shares():
    assert [units.parse_time_ms(text) for text in ("12ms", "0,5 s", "250µs", "4 MS", "0")] == [
        12,
        500,
        0.25,
        4,
        0,
    ]
    assert [units.parse_duration_s(text) for text in ("5m", "90", "1h", "500ms")] == [300, 90, 3600, 0.5]
    assert [units.parse_share(text) for text in ("0.01%", "0.25", "150 %", "5ppm")] == [1e-4, 0.25, 1.5, 5e-6]
    with pytest.raises(ValueError, match="no unit"):
        units.parse_time_ms("12")
    with pytest.raises(ValueError, match="write 5%"):
        units.parse_share("5")


def test_formats():
    assert units.format_time(0.0012) == "1.2 µs"
    assert [units.format_rate(bps) for bps in (2.5e9, 999_999_999, 12)] == [
        "2.5 Gbit/s",
        "1 Gbit/s",
        "12 bit/s",
    ]
    assert (units.format_time(9.0), units.format_share(1e-4)) == ("9 ms", "0.01%")


@UNTIMED
@given(st.floats(0, 1e15))
def test_exact_forms_read_back(number):
    assert units.parse_rate(units.exact_rate(number)) == number
    assert units.parse_time_ms(units.exact_time(number)) == number


@settings(UNTIMED, max_examples=300)
@given(st.text("0123456789.,-+eE _GMb/s", max_size=12))
def test_any_text_gives_a_sound_rate_or_a_value_error(text):
    with contextlib.suppress(ValueError):
        assert 0 <= units.parse_rate(text) < float("inf")
