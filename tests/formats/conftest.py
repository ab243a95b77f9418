"""Shorthands for the commands, with a method whose results can be worked out by hand."""

from pathlib import Path

import pytest

from tests.formats.builders import LINEAR, save


@pytest.fixture
def impute(tidt):
    """`impute(arrays, *options, suffix=".nc")` fills a file of those, and returns the output."""

    def call(arrays, *options, suffix=".nc", command="impute"):
        output = Path(f"out{suffix}")
        tidt(command, save(f"in{suffix}", arrays), "-o", output, *LINEAR, *options)
        return output

    return call


@pytest.fixture
def forecast(impute):
    def call(arrays, horizon, *options, suffix=".nc"):
        return impute(arrays, "--horizon", horizon, *options, suffix=suffix, command="forecast")

    return call
