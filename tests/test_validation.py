"""The checks of docs/reference/validation.md."""

import pytest

from studies.validation import age_of_news, delay_margin, delayed_limit, shrinking_under_loss


@pytest.mark.parametrize(("ticks", "growth"), [(9, 0.99762437), (10, 1.00464076)])
def test_consensus_turns_unstable_at_the_delay_margin(ticks, growth):
    assert delay_margin(ticks)[:2] == pytest.approx((growth, growth), abs=1e-8)


def test_delay_shifts_the_value_agreed_on():
    assert delayed_limit()[:2] == pytest.approx((4.631578947, 4.631578947), abs=1e-9)


@pytest.mark.parametrize("check", [shrinking_under_loss, age_of_news])
@pytest.mark.parametrize("loss", [0.3, 0.7])
def test_loss_has_its_expected_effect(check, loss):
    expected, measured, width = check(loss)
    assert abs(measured - expected) < 1.5 * width < 0.12 * expected
