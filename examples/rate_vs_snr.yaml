# airysweep run rate_vs_snr.yaml --out snr.zarr
# airysweep plot snr.zarr --stat mean --out snr.pdf
length_unit: m
scene:
  drop: {users: 4, x: [-1, 1], z: [2.5, 5]}
  blockers: [{kind: strip, z: 2, center: 0, width: 0.45}]
schemes: [focusing, airy, phase_only, digital_zf]
grid:
  drop.seed: {from: 0, to: 99, step: 1}
  snr_db: {from: 0, to: 40, step: 5}
summary: {tables: [{table: means, by: [snr_db]}]}
