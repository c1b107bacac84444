# airysweep run user_rates.yaml --out rates.zarr
# airysweep plot rates.zarr --metric user_throughput --x none --out rates.pdf
length_unit: m
scene:
  link_budget: {power_dbm: -10, bandwidth: 400 MHz, noise_figure_db: 7, max_efficiency: 7.4}
  power_allocation: equal_power
  drop: {users: 4, x: [-1, 1], z: [2.5, 5]}
  blockers: [{kind: strip, z: 2, center: 0, width: 0.45}]
grid:
  drop.seed: {from: 0, to: 199, step: 1}
