"""`tidt impute`."""

from tidt_cli.cli.arguments import EVERY, Arguments, takes
from tidt_cli.cli.command import examples
from tidt_cli.cli.fill import fill

EXAMPLES = examples(
    "tidt impute data.nc",
    "tidt impute data.nc --var sst --uncertainty --plot sst.png",
    "cat log.csv | tidt impute --missing -999 > filled.csv",
    "tidt impute sst_*.nc -o filled/ --max-memory 8G",
)


@takes(*EVERY)
def impute(arguments: Arguments) -> None:
    """Fill the gaps in a file.

    Observed cells and everything else in the file stay as they are. The result is written to
    data.filled.nc beside data.nc, or to standard output if the input came through a pipe.
    """
    fill(arguments)
