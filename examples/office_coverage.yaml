# airysweep run office_coverage.yaml --out coverage.zarr
# airysweep plot coverage.zarr --metric sum_rate --out coverage.pdf
length_unit: m
scene:
  link_budget: {power_dbm: 0, bandwidth: 400 MHz, noise_figure_db: 7}
  local_mean: true
  blockers:
    - {kind: knife_edge, z: 1.95, edge: -0.6}  # a partition
    - {kind: strip, z: 2.85, center: 1.2, width: 0.4, thickness: 0.4}  # a pillar
    - {kind: opening, z: 4.45, center: 0, width: 0.9}  # a door
  room: {right: {at: 2.5, material: concrete}}
grid:
  users.0.z: {from: 0.5, to: 7, step: 0.1}
  users.0.x: {from: -2.4, to: 2.4, step: 0.1}
