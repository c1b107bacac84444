# airysweep run rate_vs_users.yaml --out users.zarr
# airysweep plot users.zarr --stat mean --out users.pdf
length_unit: m
scene:
  snr_db: 30
  drop: {x: [-4, 4], z: [2.5, 6], min_separation: 0.3}
  blockers: [{kind: strip, z: 2, center: 0, width: 0.45}]
schemes: [focusing, airy, digital_zf]
grid:
  drop.users: [2, 4, 8, 12, 16, 24, 32]
  drop.seed: {from: 0, to: 29, step: 1}
summary: {tables: [{table: means, by: [drop.users]}]}
