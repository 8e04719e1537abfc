"""Every flag of the first release still exists, with its meaning.

For each command, flags.json gives each flag's setting and how many values it takes: null is one, and "+" one or more.
"""

import json
from pathlib import Path

import pytest

from daskcov import cli

FLAGS = json.loads(Path(__file__).with_name("flags.json").read_text())
REQUIRED = {
    "screen": ["a.h5ad", "--sets", "a.gmt"],
    "test": ["a.h5ad"],
    "demo": [],
    "convert": ["a.h5ad", "a.zarr"],
    "report": ["a.zarr"],
    "simulate": ["--model", "1", "--n", "10", "--p", "10"],
}
# Every other setting accepts a number.
CHOICES = {
    "genes_in": "rows",
    "decimal": ",",
    "collapse": "mean",
    "missing": "raise",
    "method": "mcc",
    "residualize": "once",
}


def settings_from(command, words, monkeypatch):
    """Return what the command is asked to do, in place of doing it."""
    settings = {}
    monkeypatch.setattr(f"daskcov.cli.{command}.run", settings.update)
    assert cli.main([command, *REQUIRED[command], *words]) == 0
    return settings


def flags_that_take(*counts):
    return [
        (command, flag, setting)
        for command, flags in FLAGS.items()
        for flag, (setting, count) in flags.items()
        if count in counts and setting != "help"
    ]


def assert_refused(command, words, monkeypatch):
    with pytest.raises(SystemExit) as stop:
        settings_from(command, words, monkeypatch)
    assert stop.value.code == 2


@pytest.mark.parametrize("flag", ["-h", "--help"])
@pytest.mark.parametrize("command", FLAGS)
def test_help_shows_the_released_flags(command, flag, capsys):
    with pytest.raises(SystemExit) as stop:
        cli.main([command, flag])
    assert stop.value.code == 0
    shown = capsys.readouterr().out.replace(",", " ").split()
    assert set(FLAGS[command]) <= set(shown)


@pytest.mark.parametrize(("command", "flag", "setting"), flags_that_take(0))
def test_a_released_switch_takes_no_value(command, flag, setting, monkeypatch):
    is_on = not flag.startswith("--no-")
    assert settings_from(command, [flag], monkeypatch)[setting] is is_on
    assert_refused(command, [flag, "4"], monkeypatch)


@pytest.mark.parametrize(("command", "flag", "setting"), flags_that_take(None))
def test_a_released_flag_takes_one_value(command, flag, setting, monkeypatch):
    word = CHOICES.get(setting, "4")
    value = settings_from(command, [flag, word], monkeypatch)[setting]
    if flag == "--sets":  # it may be repeated
        value = value[-1]
    assert value in (word, 4)
    assert_refused(command, [flag], monkeypatch)
    assert_refused(command, [flag, word, word], monkeypatch)


@pytest.mark.parametrize(("command", "flag", "setting"), flags_that_take("+", 2))
def test_a_released_flag_takes_several_values(command, flag, setting, monkeypatch):
    values = settings_from(command, [flag, "4", "5"], monkeypatch)[setting]
    assert values[-2:] in (["4", "5"], [4, 5])
    assert_refused(command, [flag], monkeypatch)
    if flag == "--groups":
        assert_refused(command, [flag, "4"], monkeypatch)
    else:
        assert settings_from(command, [flag, "4"], monkeypatch)[setting][-1] in ("4", 4)
