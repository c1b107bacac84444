"""This private package turns a store's dataset into tables, and into the places and sites of a floor.

Everything reads the dataset through `Columns`, in columns.py. From there:

- where.py filters, and query.py lists single results.
- summary.py groups scenes, and reductions.py turns each group into the rows of a table.
- pairs.py compares scenes along one axis, and comparison.py compares stores.
- places.py finds the desks, cells and sites of a floor, and placement.py chooses the best sites.
- formats.py prints any table.

In these modules, `rows` are positions along the dataset's dimension `scene`.
"""
