"""What holds for every generated table, checked with the standard library's `csv`."""

import csv
import io

import pandas as pd
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

NUMBERS = st.builds(
    format, st.floats(-1e5, 1e5), st.sampled_from([".1f", ".2f", ".4f", "+.1f", ".5e", ".17g"])
)
REMARKS = st.text(' ,;"\näz=#', max_size=5).map("ok".__add__)


@st.composite
def tables(draw):
    """The rows of a wide or a long table, the columns of its values, and how it is saved."""
    separator = draw(st.sampled_from(",;\t"))
    mark = draw(st.sampled_from(".,"))
    form = draw(st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%Y%m%d", "%d %b %Y"]))
    stamps = pd.date_range("2024-01-27", periods=draw(st.integers(6, 12))).strftime(form)
    sites = draw(st.sampled_from([[()], [("a",), ("b",)], [("7",), ("8",), ("9",)]]))
    width, gap = draw(st.integers(1, 3)), draw(st.sampled_from(["", "NA", "-"]))
    cells = NUMBERS.map(lambda text: text.replace(".", mark)) | st.just(gap)
    rows = []
    for step, stamp in enumerate(stamps):
        for site in sites:
            if step < 4 or draw(st.integers(0, 5)):
                values = [draw(cells) if step > 1 else f"{step}{mark}5" for _ in range(width)]
                rows.append([stamp, *site, *values, draw(REMARKS)])
    header = ["date", *["site"] * len(sites[0]), *"uvw"[:width], "note"]
    style = {
        "delimiter": separator,
        "lineterminator": draw(st.sampled_from(["\n", "\r\n"])),
        "quoting": draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    }
    codec = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    order = draw(st.permutations(rows)) if draw(st.booleans()) else rows
    return [header, *order], gap, style, codec


def saved(rows, style, codec):
    text = io.StringIO()
    csv.writer(text, **style).writerows(rows)
    return text.getvalue().encode(codec)


@settings(max_examples=25, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
@given(tables())
def test_only_gaps_change_and_a_second_run_changes_nothing(fill, table):
    rows, gap, style, codec = table
    output = fill(saved(rows, style, codec))
    written = list(csv.reader(io.StringIO(output.decode(codec), newline=""), **style))
    assert saved(written, style, codec) == output

    keys = 1 + ("site" in rows[0])
    known = {tuple(row[:keys]) for row in rows}
    kept = [row for row in written if tuple(row[:keys]) in known]
    for old, new in zip(rows, kept, strict=True):
        assert all(was in (gap, now) for was, now in zip(old, new, strict=True))
    assert all(gap not in row[keys:-1] for row in written)
    assert fill(output) == output
