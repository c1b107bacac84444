"""This package reads the `table` axis of a sweep: a CSV file or a workbook with one scene in each row."""
