"""Matplotlib figures of scenes and sweeps.

`scene` draws one stored scene. Its field pictures come from `field` (two dimensions), `slices` (three) and
`floor_fields` (traced scenes), which share `intensity`. `sweep` draws a metric over many scenes, with `lines`, `cells`
and `coverage`, or with `design_map` if they are one design. `preview` draws a sweep file that has not been run. Every
plan of a floor is drawn by `floor_plan`, and `map_names` writes the names on it.

Three arguments recur. `look` holds the user's wishes for titles, limits and size (see `appearance.Appearance`).
`unit_length` is the length [m] of the unit that the axes show, so a position in metres is divided by it. `columns`
holds the results of a store by name, as arrays that broadcast to (scene, scheme).
"""
