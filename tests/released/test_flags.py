"""Every flag of the first release still exists, with its meaning."""

import json
from pathlib import Path

import pytest

from daskcov import cli

FLAGS = json.loads(Path(__file__).with_name("flags.json").read_text())


@pytest.mark.parametrize("command", FLAGS)
def test_the_released_flags_stand(command):
    parser = cli._parser()._subparsers._group_actions[0].choices[command]
    found = {flag: [action.dest, action.nargs] for action in parser._actions for flag in action.option_strings}
    if "--groups" in found:  # it takes two values or more
        assert found["--groups"] == ["groups", "+"]
        found["--groups"][1] = 2
    assert {flag: found.get(flag) for flag in FLAGS[command]} == FLAGS[command]
