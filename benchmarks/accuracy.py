"""The default method, with no options, on the accuracy cases.

python -m benchmarks.accuracy --data DIR [--only pacific,metro-sensor]
"""

import argparse
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import tidt_cli
from benchmarks.cases import Case, load_cases
from benchmarks.measure import machine, markdown_table, timed

NORMAL_90 = 1.645


@dataclass(frozen=True)
class Row:
    name: str
    rmse: float
    ratio: float  # to the best baseline
    coverage: float
    reported: float  # over the true RMSE
    seconds: float


def run(case: Case, seed: int) -> Row:
    def recover():
        if case.horizon:
            return tidt_cli.forecast(case.gappy, case.horizon, uncertainty=True, seed=seed)
        return tidt_cli.impute(case.gappy, uncertainty=True, seed=seed)

    seconds, result = timed(recover)
    time = case.gappy.dims[0]
    scored = {} if case.horizon else {time: case.gappy[time]}  # a record gains its absent stamps
    values, stderr = (each.sel(scored).to_numpy() for each in (result.values, result.stderr))
    rmse, errors = case.rmse(values), case.errors(values)
    inside = np.abs(errors) <= NORMAL_90 * stderr[case.hidden[-len(stderr) :]]
    reported = result.holdout.score.rmse / rmse
    return Row(case.name, rmse, rmse / case.best_baseline_rmse, inside.mean(), reported, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of cases")
    parser.add_argument("--only", default="", help="parts of the cases' names, with commas")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", tidt_cli.TidtWarning)
    cases = load_cases(arguments.data)
    chosen = (case for case in cases if any(p in case.name for p in arguments.only.split(",")))
    rows = [run(case, arguments.seed) for case in chosen]
    if not rows:
        parser.error(f"no such case in {arguments.data}")

    header = ["case", "RMSE", "÷ best baseline", "90% coverage", "reported ÷ true", "seconds"]
    forms = ["{}", "{:.3g}", "{:.3f}", "{:.0%}", "{:.2f}", "{:.1f}"]
    print(markdown_table(header, [list(map(str.format, forms, vars(r).values())) for r in rows]))
    ratios = np.array([row.ratio for row in rows])
    honest = sum(1 / 1.5 <= row.reported <= 1.5 for row in rows)
    print(
        f"\nGeometric mean {np.exp(np.log(ratios).mean()):.3f}, worst {ratios.max():.3f}. "
        f"Median coverage {np.median([row.coverage for row in rows]):.0%}. "
        f"Reported RMSE within 1.5× of the true one in {honest} of {len(rows)} cases.\n{machine()}"
    )


if __name__ == "__main__":
    main()
