"""The `table` axis: a spreadsheet with one scene in each row."""
