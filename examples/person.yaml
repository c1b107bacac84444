# A panel near the ceiling serves a seated user. Which beams help as a person stands in the way?
name: person
length_unit: m
scene:
  link_budget: {power_dbm: 0, bandwidth: 400 MHz, noise_figure_db: 7}
  array: {elements: 32, rows: 8, y: 2.3}
  users: [{x: 0, y: 1.1, z: 3.5}, {x: 0.8, y: 1.1, z: 3.2}]
  blockers: [{kind: strip, z: 2.5, center: 0, width: 0.45, bottom: 0, top: 1.75}]
grid:
  blockers.0.center: {from: -0.4, to: 0.4, step: 0.02}
schemes: [focusing, best_path, airy, digital_zf]
