import pytest

from backhaul import InputError, InputWarning
from backhaul._cli.arguments import axes


def values(listed):
    return [choice.value for choice in axes([f"k={listed}"], {})["k"]]


@pytest.mark.parametrize(
    ("listed", "expected"),
    [
        (".5,1.,-.25", [0.5, 1.0, -0.25]),
        ("range(1,4)", [1, 2, 3]),
        ("range(2),9", [0, 1, 9]),
        ("range(10, 0, -4)", [10, 6, 2]),
        ("arange(0,.3,.1)", [0, 0.1, 0.2]),
        ("1e-3..2e-3..1e-3", [0.001, 0.002]),
        ("2..4", [2, 3, 4]),
        ("0..0.3..0.1", [0, 0.1, 0.2, 0.3]),
        ("0..20%..10%", ["0%", "10%", "20%"]),
        ("1ms..3ms,1s", ["1ms", "2ms", "3ms", "1s"]),
        ("1..3ms", ["1ms", "2ms", "3ms"]),
        ("1 μs .. 3 μs .. 2 μs", ["1μs", "3μs"]),
        ("0°..30°..30°", ["0°", "30°"]),
        ("-10dBm..10dBm..10dB", ["-10dBm", "0dBm", "10dBm"]),
        ("../a.py:f,f(1,2)", ["../a.py:f", "f(1,2)"]),
    ],
)
def test_numbers_and_ranges(listed, expected):
    assert [(type(value), value) for value in values(listed)] == [(type(value), value) for value in expected]


@pytest.mark.parametrize(
    ("listed", "cause"),
    [
        ("0:2:10", "FIRST..LAST"),
        ("linspace(0,1,5)", "FIRST..LAST"),
        ("1ms..1s", "mixes units"),
        ("0dBm..1W", "mixes units"),
        ("0dBW..30dBm..10dB", "mixes units"),
        ("1W..3W..1dB", "mixes units"),
        ("range(4,1)", "0 values"),
        ("1..5..0", "0 values"),
        ("0..0.5", "do not reach the end"),
        ("1..999999999", "999,999,999 values"),
    ],
)
def test_unclear_ranges_are_refused(listed, cause):
    with pytest.raises(InputError, match=cause):
        values(listed)


def test_a_bare_share_beside_percentages_is_pointed_out():
    with pytest.warns(InputWarning, match=r"0\.5 is read as 0\.5%, and not as 50%"):
        assert values("range(0,0.5,10%)") == ["0%"]
