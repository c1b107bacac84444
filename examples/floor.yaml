name: second floor
length_unit: m
scene:
  link_budget: {power_dbm: 0, bandwidth: 400 MHz, noise_figure_db: 7, max_efficiency: 7.4}
  array: {elements: 16, rows: 4, y: 2.5, downtilt: 10 deg, pattern: tr38901}
  users: [{y: 1.1}]
  local_mean: true
  room: {floor: {at: 0, material: concrete}, ceiling: {at: 2.8, material: ceiling_board}}
  tracing: {tolerance: 0.3}
  floor_plan:
    file: floor.dxf
    layers:
      A-WALL-EXT: {material: concrete}
      A-WALL-INT: {material: brick}
      A-COLS: {kind: box, material: concrete}
      A-GLAZ: {material: glass, thickness: 10 mm}
      A-OPENING: {kind: opening, material: glass, thickness: 6 mm, bottom: 0.9, top: 2.1}
cases:
  - {labels.site: west, array: {x: 0.3, z: 7.4, bearing: 100 deg}}
  - {labels.site: south, array: {x: 10, z: 0.3, bearing: 0 deg}}
  - {labels.site: east, array: {x: 19.7, z: 6, bearing: -100 deg}}
  - {labels.site: north, array: {x: 12.7, z: 11.6, bearing: -150 deg}}
parts:
  - {name: desks, table: desks.csv}
  - {name: map, grid: {users.0: {step: 0.7}}}
schemes: [best_path, airy]
summary: {baseline: best_path}
