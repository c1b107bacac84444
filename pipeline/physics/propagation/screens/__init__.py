"""The geometry and the error estimates that the two exact engines and the periodic FFT share.

In these engines, the array lies on z = 0 and waves travel toward +z, past boxes whose faces are normal to the axes.
Each face across the path acts as a screen: it multiplies the field by a mask. Lengths are in wavelengths.

`problem` converts a problem to wavelengths. For that, `merging` turns its boxes into `bodies`, and `walls` replaces the
walls of its room by mirror images. `crossings` gives the factor that a straight leg takes from bodies and walls, and
`ray_quadrature` has tools for the integrals. `left_out` and `blocker_reflections` estimate the waves that the engines
omit, and `errors` turns all estimates into the errors and the flags of a channel.
"""
