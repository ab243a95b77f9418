"""The time of `tidt --help`, against importing the libraries that draw it.

python -m benchmarks.startup
"""

import argparse
import sys

from benchmarks.measure import TIDT, machine, markdown_table, timed_process

IMPORTS = 'python -c "import typer, rich.console"'
COMMANDS = {
    IMPORTS: (sys.executable, "-c", "import typer, rich.console"),
    "tidt --help": (*TIDT, "--help"),
    "tidt impute --help": (*TIDT, "impute", "--help"),
    "tidt --version": (*TIDT, "--version"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=15)
    repeats = parser.parse_args().repeats
    # The commands take turns, so that a busy moment costs them all alike.
    rounds = [[timed_process(command) for command in COMMANDS.values()] for _ in range(repeats)]
    best = dict(zip(COMMANDS, map(min, zip(*rounds, strict=True)), strict=True))
    rows = [
        (f"`{name}`", f"{1000 * seconds:.0f}", f"{seconds / best[IMPORTS]:.2f}")
        for name, seconds in best.items()
    ]
    print(markdown_table(("command", "ms", "times the imports"), rows))
    print(f"\nBest of {repeats}. {machine()}.")


if __name__ == "__main__":
    main()
