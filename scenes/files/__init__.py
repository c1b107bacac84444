"""Reading sweep files: YAML, tables and axes, down to a table of scenes."""
