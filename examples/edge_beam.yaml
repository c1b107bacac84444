name: edge-beam
description: A plug-in beam beside the built-in ones. Needs --plugin edge_beam.py.
include: blocked-users
schemes: [focusing, aim_at_edge, airy, digital_zf]
summary: {scheme: aim_at_edge}
