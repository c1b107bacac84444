# Does a beam that bends round a wall also keep a secret better? An eavesdropper walks past behind the user.
# The metric is in secrecy.py. After the run, `airysweep plot secrecy.zarr` draws the secrecy rate.
name: secrecy
length_unit: m
scene:
  snr_db: 20
  users:
    - {x: -0.1, z: 2.7}                  # in the shadow of the wall
    - {x: 0, z: 3.5, served: false}      # only listens
  blockers: [{kind: knife_edge, z: 1.6, edge: 0}]
grid:
  users.1.x: {from: -0.6, to: 0.6, step: 0.01}
schemes: [focusing, airy, digital_zf]
metrics: [secrecy]
summary: {judge: secrecy}
