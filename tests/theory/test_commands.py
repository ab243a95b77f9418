"""`tidt diagnose` and `tidt phase-transition`, as a user runs them."""

import csv
import io
import shlex
from pathlib import Path

import numpy as np
import pytest

SINE = np.sin(2 * np.pi * np.arange(48) / 12)
GAPPY = np.where(np.arange(48) == 7, np.nan, SINE)
PNG = b"\x89PNG"


def save(name, values):
    np.save(name, values)
    return name


def test_the_report_has_the_values_worked_by_hand(tidt):
    report = tidt("diagnose", save("a.npy", GAPPY), "--k", 24, "--report", "-").report
    expected = {
        "min_sampling_rate": pytest.approx(47 / 48),
        "k": 24,
        "rank": 2,
        "multi_rank_sum": 2,
        "incoherence": 1,
        "required_sampling_rate": pytest.approx(23 / 24),
        "guaranteed": True,
        "horizon_bound": 2,
        "smoothness": pytest.approx(96**0.5 * np.sin(np.pi / 12)),
        "periods": [12],
        "estimated": True,
    }
    assert (report["schema"], report["command"], report["input"]) == (1, "diagnose", "a.npy")
    assert {key: report["variables"]["data"][key] for key in expected} == expected


def test_the_recommended_command_runs_and_is_exact(tidt):
    path = save("my data.npy", np.where(np.isnan(GAPPY), -999, GAPPY))
    run = tidt("diagnose", path, "--missing", -999, "--report", "-")
    command = run.report["recommended_command"]
    assert run.stderr.splitlines()[-1] == f"Recommended: {command}"
    assert "--method tidt" in command
    tidt(*shlex.split(command)[1:])
    np.testing.assert_allclose(np.load("my data.filled.npy"), SINE, atol=2e-3)


def test_the_recommended_command_reads_the_file_in_the_same_way(tidt):
    rows = "".join(f"{value:.3f}|1\n" for value in np.random.default_rng(0).random(30))
    Path("a.csv").write_text(rows)
    flags = "--no-header --separator '|' --horizon 2 --period 6"
    report = tidt("diagnose", "a.csv", *shlex.split(flags), "--report", "-").report
    assert report["recommended_command"] == f"tidt forecast a.csv {flags}"


def test_measured_data_leads_with_its_error_and_is_drawn(tidt, sample):
    values = np.load(sample("sst.npy"))[:, :6, :6]
    run = tidt("diagnose", save("a.npy", values), "--report", "-", "--plot", "a.png")
    found = run.report["variables"]["data"]
    assert not found["guaranteed"]
    assert found["missing"] == np.isnan(values).sum()
    assert found["holdout"]["rmse"] < found["holdout"]["baselines"]["mean"]["rmse"]
    assert run.stderr.splitlines()[1].startswith("  The gaps can be filled with an RMSE of about")
    assert all(
        text in run.stderr for text in ("from an estimate", "sufficient", "baseline: linear")
    )
    assert Path("a.png").read_bytes().startswith(PNG)


@pytest.mark.parametrize("name", ["sst.nc", "sst.h5", "stations.csv"])
def test_every_format_is_read_and_nothing_is_written(tidt, sample, tmp_path, name):
    path = sample(name.replace(".", ".truth."))
    run = tidt("diagnose", "--report", "-", "--quiet", stdin=path.read_bytes())
    assert [each["gaps"] for each in run.report["variables"].values()] == [0]
    assert run.report["recommended_command"] is None
    assert (run.stderr, list(tmp_path.iterdir())) == ("", [path])


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        (SINE, "nothing to fill"),
        (np.stack([SINE, np.full(48, np.nan)], axis=1), "never observed"),
        (GAPPY * 0, "exactly"),
        (np.array([1, np.nan]), "Too little"),
    ],
)
def test_awkward_data_gets_a_verdict(tidt, values, verdict):
    report = tidt("diagnose", save("a.npy", values), "--report", "-").report
    assert verdict in report["variables"]["data"]["verdict"]


@pytest.mark.parametrize(
    "line",
    [
        "diagnose a.npy --horizon 0",
        "diagnose a.npy --tolerance 0",
        "diagnose a.npy --plot a.gif",
        "phase-transition --pattern 4",
        "phase-transition --size 2",
        "phase-transition --k 22",
        "phase-transition --trials 0",
        "phase-transition -o a.png",
    ],
)
def test_a_bad_option_is_named(tidt, line):
    save("a.npy", GAPPY)
    assert line.split()[-2] in tidt(*line.split(), code=2).stderr


def test_a_report_never_replaces_the_input(tidt):
    tidt("diagnose", save("a.npy", GAPPY), "--report", "a.npy", code=2)
    np.testing.assert_array_equal(np.load("a.npy"), GAPPY)


def test_the_experiment_writes_a_row_per_cell_a_map_and_a_plot(tidt):
    run = tidt("phase-transition", "--size", 7, "--trials", 2, "--plot", "a.png")
    assert run.stdout.startswith(b"pattern,rank,sampling_rate,trials,success_rate,mean_rmse\n")
    rows = list(csv.DictReader(io.StringIO(run.stdout.decode())))
    assert [(row["pattern"], int(row["rank"]), float(row["sampling_rate"])) for row in rows] == [
        (pattern, rank, observed / 7)
        for pattern in ("1", "2", "3", "random")
        for rank in (2, 4, 6)
        for observed in range(1, 7)
    ]
    assert run.stderr.count("██") == sum(row["success_rate"] == "1" for row in rows)
    assert Path("a.png").read_bytes().startswith(PNG)


def test_the_experiment_takes_a_narrower_window_and_chosen_patterns(tidt):
    flags = ["--size", 6, "--k", 4, "--trials", 1, "--pattern", 2, "--pattern", "random", "-q"]
    assert tidt("phase-transition", *flags, "--jobs", 1, "-o", "a.csv").stderr == ""
    assert tidt("phase-transition", *flags, "--jobs", 2).stdout == Path("a.csv").read_bytes()
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert {row["pattern"] for row in rows} == {"2", "random"}
    assert {row["success_rate"] for row in rows} == {"0", "1"}
