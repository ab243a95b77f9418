"""`tidt forecast`."""

from typing import Annotated

from tidt_cli.api.settings import check_horizon
from tidt_cli.cli.arguments import EVERY, Arguments, option, takes
from tidt_cli.cli.command import examples
from tidt_cli.cli.fill import fill

EXAMPLES = examples(
    "tidt forecast data.nc --horizon 8",
    "tidt forecast load.csv --horizon 48 --with-history --plot load.png",
    "cat past.nc | tidt forecast --horizon 8 > next.nc",
)


@takes(*EVERY)
def forecast(
    arguments: Arguments,
    horizon: Annotated[int, option("--horizon", "How many steps to forecast, such as 8.", "H")],
    with_history: Annotated[
        bool, option("--with-history", "Put the completed history before the new steps.")
    ] = False,
) -> None:
    """Continue a file by some time steps.

    The history may have gaps. The new steps are written to data.forecast.nc beside data.nc, or to
    standard output if the input came through a pipe.
    """
    check_horizon(horizon)
    fill(arguments, horizon, with_history)
