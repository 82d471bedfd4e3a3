import pytest
from hypothesis import given
from hypothesis import strategies as st

from backhaul_impairments import units
from backhaul_userinput import InputError


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (units.parse_time, "5 ms", 5_000_000),
        (units.parse_time, "500µs", 500_000),
        (units.parse_time, "0,5 MS", 500_000),
        (units.parse_time, "1e-3s", 1_000_000),
        (units.parse_time, "0.1ns", 1),
        (units.parse_time, 0, 0),
        (units.parse_fraction, "0.5 %", 0.005),
        (units.parse_fraction, 0.05, 0.05),
        (units.parse_rate, "100 Mbps", 1e8),
        (units.parse_rate, "100mbps", 1e8),
        (units.parse_rate, "1gbit", 1e9),
        (units.parse_rate, "1 MB/s", 8e6),
        (units.parse_rate, "1kibit", 1024),
        (units.parse_power, "1W", 30),
        (units.parse_power, "-90 dBm", -90),
        (units.parse_size, "9kB", 9000),
        (units.parse_frequency, "3.5 GHz", 3.5e9),
    ],
)
def test_quantities_as_typed(parse, text, value):
    assert parse(text) == value


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        (units.parse_time, 5, "needs a unit"),
        (units.parse_time, "5 parsecs", "unknown unit"),
        (units.parse_time, "-1ms", "negative"),
        (units.parse_time, "1,000 ms", "ambiguous"),
        (units.parse_time, "1e9s", "limit"),
        (units.parse_time, True, "not a finite number"),
        (units.parse_fraction, 5, "'5%'"),
        (units.parse_fraction, float("nan"), "not a finite number"),
        (units.parse_rate, "0Mbit", "below 1 bit/s"),
        (units.parse_power, 30, "needs a unit"),
    ],
)
def test_bad_quantities_name_the_cause(parse, text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


@given(st.integers(0, units.MAX_TIME))
def test_a_time_survives_its_canonical_spelling(ns):
    assert units.parse_time(units.format_time(ns)) == ns
