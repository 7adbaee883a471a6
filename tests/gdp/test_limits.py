import math
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from gdp.limits import Limit, holding_interrupts


def test_no_limit_is_never_reached():
    limit = Limit(None)
    assert (limit.remaining_s(), limit.reached(), limit.reason) == (math.inf, False, None)


def test_an_expired_limit_can_be_extended():
    limit = Limit(0)
    assert (limit.remaining_s(), limit.reached(), limit.reason) == (0, True, "time limit")
    limit.extend(3600)
    assert not limit.reached()
    assert 0 < limit.remaining_s() <= 3600


def test_first_interrupt_is_a_flag_and_the_second_raises():
    before = signal.getsignal(signal.SIGINT)
    with Limit(None) as limit:
        signal.raise_signal(signal.SIGINT)
        limit.extend(3600)
        assert limit.reason == "interrupted"
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is before


def test_nested_use_restores_the_handler():
    before = signal.getsignal(signal.SIGINT)
    with Limit(None) as limit, limit:
        assert signal.getsignal(signal.SIGINT) is not before
    assert signal.getsignal(signal.SIGINT) is before


def test_other_threads_leave_the_handler_alone():
    def handler_inside():
        with Limit(None), holding_interrupts([]):
            return signal.getsignal(signal.SIGINT)

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(handler_inside).result() is signal.getsignal(signal.SIGINT)
