"""Record what this checkout answers to a module of calls: PYTHONPATH=tests python tools/record_answers.py 0_2

Run it once for a release, on that release's code. It never touches a file that exists.
"""

import importlib
import json
import sys
import warnings
from pathlib import Path

RELEASED = Path(__file__).parent.parent / "tests/released"


def rounded(value):
    return float(f"{value:.11g}") if isinstance(value, float) else value


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    version = sys.argv[1]
    calls = importlib.import_module(f"released.calls_{version}")
    lines = []
    for name, call in calls.CALLS.items():
        answer = {key: [rounded(value) for value in values] for key, values in calls.answer_of(call()).items()}
        lines.append(f"{json.dumps(name)}: {json.dumps(answer, separators=(',', ':'))}")
    with (RELEASED / f"answers_{version}.json").open("x") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
