# How many true-time delays does a beam need, so that it stays on its user across a wide band?
# airysweep run delays.yaml --out delays.zarr
# airysweep plot delays.zarr --x array.delays --out delays.pdf
length_unit: m
scene:
  array: {elements: 128}
  snr_db: 30
  users: [{x: 1.5, z: 3}, {x: -1, z: 3.5}]
  blockers: [{kind: strip, z: 1.5, center: 0.65, width: 0.4}]
  wideband: {bandwidth: 20 %, tones: 17}
grid:
  array.delays: [1, 2, 4, 8, 16, 32]  # One delay for a whole chain cannot stop the squint.
schemes: [focusing, best_path, airy, digital_zf]
