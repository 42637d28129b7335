"""Commands on two MPI ranks that stay from one test to the next, as starting them takes longer than most cases.

Tests of the launch itself, of signals and of failures start their own, with `support.bioheat`.
"""

import atexit
import inspect
import json
import os
import runpy
import subprocess
import sys
import time
import traceback
from functools import cache
from pathlib import Path
from threading import Timer

from support import ENVIRONMENT, MPIEXEC

import fem

FINISHED = "finished with status "
PATIENCE = 600  # s


@cache
def _job():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    command = [MPIEXEC, "-n", "2", sys.executable, __file__]
    job = subprocess.Popen(command, env=ENVIRONMENT, cwd=Path(__file__).parent, encoding="utf-8", **pipes)
    atexit.register(job.communicate)  # which closes its input, and so ends it
    return job


def on_two_ranks(*words, report=False):
    """What a command prints. It must succeed. `run` draws a report only if asked."""
    words += ("--no-report",) * (words[0] == "run" and not report)
    job, printed, line = _job(), "", ""
    watchdog = Timer(PATIENCE, job.terminate)
    watchdog.start()
    try:
        print(json.dumps([os.getcwd(), list(map(str, words))]), file=job.stdin, flush=True)
        while (line := job.stdout.readline()) and not line.startswith(FINISHED):
            printed += line
    finally:
        watchdog.cancel()
        if line != f"{FINISHED}0\n":
            job.terminate()
            _job.cache_clear()
    assert line == f"{FINISHED}0\n", printed + line
    return printed


def call_on_two_ranks(function, *arguments):
    """Call a function of a test module on both ranks. It may assert, and its arguments are as JSON holds them."""
    on_two_ranks("call", inspect.getfile(function), function.__name__, json.dumps(arguments))


def _call(file, name, arguments):
    try:
        runpy.run_path(file)[name](*json.loads(arguments))
    except BaseException:
        traceback.print_exc()
        sys.stderr.flush()
        os._exit(1)  # the other rank may be waiting for this one, and mpiexec ends both
    return 0


def run_on(ranks, case, folder):
    """Solve a case file here, or on the two ranks."""
    if ranks == 2:
        on_two_ranks("run", case, "-o", folder)
    else:
        fem.run(fem.load(case), folder, report=False)


def _serve():
    from mpi4py.MPI import COMM_WORLD as world

    from fem.cli import main

    # Through a pipe of its own, a warning could arrive after the last line, and pass for the next command's.
    os.dup2(sys.stdout.fileno(), sys.stderr.fileno())
    sys.stdout.reconfigure(line_buffering=True)
    while True:
        if world.rank == 0:
            world.send(request := sys.stdin.readline(), 1)
        else:
            while not world.iprobe(0):
                time.sleep(0.02)  # as waiting within MPI would take a core from other tests
            request = world.recv(source=0)
        if not request:
            return
        folder, words = json.loads(request)
        os.chdir(folder)
        status = _call(*words[1:]) if words[0] == "call" else main(words)
        sys.stdout.flush()
        statuses = world.gather(status)
        if world.rank == 0:
            print(f"{FINISHED}{max(statuses)}", flush=True)


if __name__ == "__main__":
    _serve()
