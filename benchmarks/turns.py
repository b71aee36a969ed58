"""Times programs that take turns on the whole machine, so that a drift in its speed slows all of them alike."""

import time
from contextlib import ExitStack, suppress

import psutil

from benchmarks.harness import have_ended


def seconds_in_turns(*programs):
    """Each program is a context that starts its processes, and the seconds of its turn. It is paused in between."""
    seconds, running = [0.0] * len(programs), {}
    with ExitStack() as stack:
        waiting = list(range(len(programs)))
        while waiting:
            index = waiting.pop(0)
            (program, turn), start = programs[index], time.perf_counter()
            if index not in running:
                running[index] = stack.enter_context(program)
                stack.callback(_signal_all, running[index], psutil.Process.resume)  # a paused worker could not end
            _signal_all(running[index], psutil.Process.resume)
            if not have_ended(running[index], turn):
                _signal_all(running[index], psutil.Process.suspend)
                waiting.append(index)
            seconds[index] += time.perf_counter() - start
    return seconds


def _signal_all(processes, send):
    for process in processes:
        if process.poll() is None:
            send(parent := psutil.Process(process.pid))
            for child in parent.children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    send(child)
