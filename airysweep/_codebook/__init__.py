"""The codebook: a lookup table from the geometry of a scene to its analog beams."""
