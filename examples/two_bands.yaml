# airysweep run two_bands.yaml --out bands.zarr
# airysweep plot bands.zarr --x frequency --stat mean --out bands.pdf
length_unit: m
scene:
  link_budget: {power_dbm: 0, bandwidth: 400 MHz, noise_figure_db: 7}
  drop: {users: 2, x: [-0.5, 0.5], z: [2.5, 5]}
  blockers: [{kind: knife_edge, z: 2, edge: 0}]
grid:
  frequency: [28 GHz, 60 GHz]
  drop.seed: {from: 0, to: 199, step: 1}
summary: {tables: [{table: means, by: [frequency/GHz]}, {by: [frequency/GHz]}]}
