"""The program's end of the pipe to the test. See ../program.ts."""

import itertools
import json
import os
import queue
import sys
import threading

_printing = threading.Lock()
_run_numbers = itertools.count()
_runs = {}


def serve(program):
    """Calls the method that each line names, until the test has gone."""
    for line in sys.stdin:
        message = json.loads(line)
        if "run" in message:
            _runs.pop(message["run"]).put(message)
        else:
            threading.Thread(target=_answer, args=(program, message), daemon=True).start()
    os._exit(0)


def run_activity(**context):
    """Has the test run an activity's body."""
    number = next(_run_numbers)
    _runs[number] = answers = queue.Queue()
    _send({"run": number, **context})
    answer = answers.get()
    if "error" in answer:
        raise ValueError(answer["error"])
    return answer.get("result")


def _answer(program, message):
    try:
        _send({"call": message["call"], "result": getattr(program, message["method"])(**message["args"])})
    except Exception as error:  # noqa: BLE001 - the test is told of any error
        _send({"call": message["call"], "error": f"{type(error).__name__}: {error}"})


def _send(message):
    line = json.dumps(message)
    with _printing:
        print(line, flush=True)
