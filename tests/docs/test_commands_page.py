"""docs/commands.md against the app."""

import re
from pathlib import Path

import pytest
import typer

from tidt_cli.cli.app import app
from tidt_cli.cli.command import spelling

COMMANDS = typer.main.get_command(app).commands
PAGE = (Path(__file__).parents[2] / "docs" / "commands.md").read_text()


def documented(command):
    """The options in the first column of the tables under each heading that names `command`."""
    for section in PAGE.split("\n## "):
        if command in section.partition("\n")[0].split():
            for cell in re.findall(r"^\| (`-.*?`) \|", section, re.MULTILINE):
                yield from re.findall(r"`(.+?)`", cell.replace(r"\|", "|"))


@pytest.mark.parametrize("command", COMMANDS)
def test_the_page_lists_the_options_of_the_app_as_help_spells_them(command):
    options = [each for each in COMMANDS[command].params if each.param_type_name == "option"]
    short = {max(each.opts, key=len): spelling(each) for each in options}  # for "as for impute"
    listed = [short.get(entry, entry) for entry in documented(command)]
    assert sorted(listed) == sorted(short.values())
