"""This package learns beams from probes (pilot beams), with no knowledge of the scene.

`sounding` runs a protocol and sends its probes. The protocols are in `scans`, `bends`, `estimate` and `tracker`. The
last three estimate the channel with the tools in `angles`.
"""
