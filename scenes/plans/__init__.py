"""This package reads a floor plan into walls and boxes. It needs the extra `plans`. Start at reading.py.

- A DXF drawing goes through dxf.py (its lines) and drawing.py, and building.py names the steps that follow.
- A table of walls goes through wall_table.py.
- A Sionna scene goes through mitsuba.py (its meshes) and sionna_scene.py.

All three give `Piece`s (pieces.py), which then become the objects of a scene.
"""
