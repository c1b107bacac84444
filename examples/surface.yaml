# airysweep run surface.yaml --out surface.zarr
# airysweep place surface.zarr --scheme best_path --floor "1.5 Gbit/s" --out surface.png
length_unit: m
scene:
  link_budget: {power_dbm: 0, bandwidth: 400 MHz, noise_figure_db: 7}
  array: {elements: 16, rows: 4, y: 1.5}
  objects: [{kind: wall, start: [-4, 3], end: [0.5, 3], material: concrete, thickness: 0.2}]
  users: [{y: 1.1}]
  surfaces: [{columns: 32, rows: 32, phase_bits: 1, loss_db: 3}]
cases:
  - {labels.site: side, surfaces.0: {x: 2, z: 3.5, bearing: -90 deg}}
  - {labels.site: corner, surfaces.0: {x: 2, z: 6, bearing: -135 deg}}
  - {labels.site: door, surfaces.0: {x: 1, z: 3.6, bearing: -110 deg}}
grid: {users.0.x: {from: -3.5, to: -0.5, step: 0.5}, users.0.z: {from: 3.5, to: 6, step: 0.5}}
schemes: [focusing, best_path]
