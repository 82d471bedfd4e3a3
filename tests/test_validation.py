"""The checks of docs/reference/validation.md."""

import pytest

from studies import kernel_queue, queueing
from studies.validation import age_of_news, delay_margin, delayed_limit, shrinking_under_loss

QUEUEING = queueing.checks(packets=4000, seeds=8)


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


@pytest.mark.parametrize("name", QUEUEING)
def test_queues_follow_their_closed_forms(name):
    expected, measured, width = QUEUEING[name]()
    assert abs(measured - expected) <= 1.5 * width + 1e-9 < 0.4 * expected


@pytest.mark.parametrize("load", [0.7, 1.6])
def test_a_queue_delays_and_drops_as_linuxs_own(load):
    """On a slow link, beside which a busy machine's timers are exact enough."""
    try:
        real, times = kernel_queue.in_the_kernel(load, rate=10**6, datagrams=200)
    except kernel_queue.Unavailable as reason:
        pytest.skip(str(reason))
    ours = kernel_queue.emulated(times, rate=10**6)
    assert ours.wait == pytest.approx(real.wait, rel=0.25) and real.wait > 0.005
    assert ours.loss == pytest.approx(real.loss, abs=0.04) and (real.loss > 0.05) == (load > 1)
