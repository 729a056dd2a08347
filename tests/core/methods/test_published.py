"""The tables that the papers print."""

import pandas as pd
import pytest
import reproduce_tables


@pytest.mark.parametrize("number", range(33))
def test_a_row_of_the_gray_table(data, number):
    table = pd.read_csv(data / "published" / "gray.csv")
    assert len(table) == 33
    row = table.iloc[number]
    ours = reproduce_tables.gray_row(data, row["image"], row["method"])
    assert reproduce_tables.misses(ours, row) == []


@pytest.mark.slow
def test_the_colour_table_agrees_with_a_plain_reading_of_the_formulas(data):
    expected = reproduce_tables.colour_rows(data, "methods.md")
    ours = reproduce_tables.colour_means(data, list(expected.index))
    assert reproduce_tables.largest_gap(ours, expected) <= 0.005
    assert reproduce_tables.largest_gap(ours, reproduce_tables.colour_rows(data)) <= 0.07
