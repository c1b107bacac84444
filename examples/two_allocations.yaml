# airysweep run two_allocations.yaml --out allocations.zarr
# airysweep plot allocations.zarr --stat mean --schemes focusing airy --out allocations.pdf
length_unit: m
scene:
  drop: {users: 4, x: [-1, 1], z: [2.5, 5]}
  blockers: [{kind: strip, z: 2, center: 0, width: 0.45}]
grid:
  power_allocation: [equal_sinr, water_filling]
  drop.seed: {from: 0, to: 99, step: 1}
  snr_db: {from: 0, to: 40, step: 10}
summary: {tables: [{table: means, by: [snr_db]}]}
