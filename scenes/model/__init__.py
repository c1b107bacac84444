"""This package says what a scene is: its classes, its fields, its checks, and the form of many scenes as columns.

These terms are used throughout:

- A *path* names one field of a scene with dots, such as ``users.0.x``. It is not a path of a wave.
- A *column* holds one field of many scenes as floats in SI units, with NaN where the field is not set. Its shape is
  (scenes,), or (1,) if all scenes have the same value. A `SceneTable` is a set of columns.
- A *resolved* scene has been checked, and has all its defaults filled in. A `Sweep` or a store gives such scenes.
- An *asset* is the content of a file that a scene names. See assets.py.

The classes of a scene declare their fields with the helpers of spec.py, and fields.py indexes them by path.
resolve.py turns the values that a user gives into resolved columns, by way of defaults.py and checks.py.
"""
