# How many elements must be switched on to serve a user in a shadow?
#   airysweep run own_scheme.yaml --plugin own_scheme.py --out own_scheme.zarr
#   airysweep plot own_scheme.zarr --out own_scheme.png
name: own-scheme
length_unit: m
scene:
  snr_db: 20
  users: [{x: -0.05, z: 2.7}, {x: 0.5, z: 3.2}]
  blockers: [{kind: knife_edge, z: 1.6, edge: 0}]
grid:
  params.active: {from: 4, to: 64, step: 4}
schemes: [focusing, airy, strongest_elements]
summary: {scheme: strongest_elements}
