"""Where the loop relies on asyncio's internals. Only SimPy and pytest are needed, so these also run on Pyodide."""

import asyncio
import contextlib
import sys

import pytest

from backhaul_emulator._failure import StationError
from backhaul_emulator.virtual._loop import VirtualLoop

SECOND = 10**9


def run(coroutine):
    loop = VirtualLoop()
    with contextlib.closing(loop):
        task = loop.create_task(coroutine)
        loop.advance(100 * SECOND)
        return task.result()


def from_a_task(function):
    async def cell():
        result = function()
        async with asyncio.timeout(100):  # this needs a current task
            await asyncio.sleep(0)
        return result

    return asyncio.run(cell())


def from_a_callback(function):
    async def cell():
        loop = asyncio.get_running_loop()
        done = loop.create_future()

        def call():
            try:
                done.set_result(function())
            except BaseException as error:
                done.set_exception(error)

        loop.call_soon(call)
        return await done

    return asyncio.run(cell())


def from_a_station(function):
    async def station():
        result = function()
        await asyncio.sleep(1)
        return result

    return run(station())


@pytest.fixture(params=[lambda function: function(), from_a_task, from_a_callback, from_a_station])
def call(request):
    """Calls a function from each place where a run can start."""
    return request.param


def surroundings():
    loop = asyncio._get_running_loop()
    return loop, loop and asyncio.current_task(), sys.get_asyncgen_hooks()


async def fail(error, after=1):
    await asyncio.sleep(after)
    raise error


def test_the_current_task_is_the_loops_own_and_none_in_a_callback(call):
    seen = []

    async def look():
        for _ in range(2):
            seen.append(asyncio.current_task())
            await asyncio.sleep(1)

    def program():
        loop = VirtualLoop()
        with contextlib.closing(loop):
            loop.call_soon(lambda: seen.append(asyncio.current_task()))
            first, second = loop.create_task(look()), loop.create_task(look())
            loop.call_later(0.5, lambda: seen.append(asyncio.all_tasks()))
            loop.advance(10 * SECOND)
        return [None, first, second, {first, second}, first, second]

    assert call(program) == seen


@pytest.mark.parametrize(
    ("error", "raised"), [(None, None), (ValueError, StationError), (KeyboardInterrupt, KeyboardInterrupt)]
)
def test_the_callers_loop_and_task_are_restored_however_a_run_ends(call, error, raised):
    cleaned_up = []

    async def linger():
        try:
            await asyncio.sleep(1000)
        finally:
            cleaned_up.append(asyncio.current_task())

    def program():
        before, loop = surroundings(), VirtualLoop()
        lingering = loop.create_task(linger())
        if error:
            loop.create_task(fail(error))
        with pytest.raises(raised) if error else contextlib.nullcontext():
            loop.advance(10 * SECOND)
        assert surroundings() == before
        loop.close()
        assert surroundings() == before
        assert cleaned_up == [lingering]

    call(program)


def test_time_outs_and_task_groups_cancel_the_loops_own_tasks(call):
    async def station():
        with pytest.raises(TimeoutError):
            async with asyncio.timeout(2):
                await asyncio.sleep(50)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(asyncio.sleep(50), 3)
        with pytest.raises(ExceptionGroup):
            async with asyncio.TaskGroup() as group:
                group.create_task(fail(KeyError, after=4))
                await asyncio.sleep(50)
        return asyncio.get_running_loop().time()

    assert call(lambda: run(station())) == 9


def test_as_completed_and_wait_keep_the_given_order():
    async def station():
        coroutines = [asyncio.sleep(1, number) for number in range(40)]
        completed = [await result for result in asyncio.as_completed(coroutines[::-1])]
        tasks = [asyncio.create_task(asyncio.sleep(1, number)) for number in range(40)]
        done, _ = await asyncio.wait(tasks)
        return completed, [task.result() for task in done]

    assert run(station()) == (list(range(40))[::-1], list(range(40)))


@pytest.mark.parametrize("shielded", [False, True])
@pytest.mark.parametrize("awaited", [False, True])
def test_a_failed_task_may_be_awaited_late_but_not_never(shielded, awaited):
    async def station():
        task = asyncio.create_task(fail(ValueError("boom")))
        if shielded:
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(asyncio.shield(task), 0.5)
        await asyncio.sleep(1.2)
        if awaited:
            with pytest.raises(ValueError, match="boom"):
                await task
        await asyncio.sleep(10)

    with contextlib.nullcontext() if awaited else pytest.raises(StationError, match="at 1s .*ValueError: boom"):
        run(station())


@pytest.mark.skipif(sys.version_info < (3, 14), reason="shield reports failures from Python 3.14")
def test_other_loops_still_hear_of_a_shielded_failure():
    reported = []

    async def cell():
        asyncio.get_running_loop().set_exception_handler(lambda loop, context: reported.append(context["future"]))
        task = asyncio.create_task(fail(ValueError, after=0))
        asyncio.shield(task).cancel()
        await asyncio.wait([task])
        await asyncio.sleep(0)
        assert reported == [task]

    run(asyncio.sleep(1))
    asyncio.run(cell())


@pytest.mark.skipif(sys.version_info < (3, 14), reason="create_task takes eager_start from Python 3.14")
def test_an_eager_task_starts_at_once(call):
    async def identify():
        return asyncio.current_task()

    async def station():
        own, eager = asyncio.current_task(), asyncio.create_task(identify(), eager_start=True)
        return eager.result() is eager, asyncio.current_task() is own

    assert call(lambda: run(station())) == (True, True)
