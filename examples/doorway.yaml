# A user walks along a room behind a doorway. Which beams serve that user, and by which path?
name: doorway
length_unit: m
scene:
  link_budget: {power_dbm: 0, bandwidth: 400 MHz, noise_figure_db: 7}
  users: [{x: 0, z: 4}]
  blockers: [{kind: opening, z: 2, center: 0.3, width: 0.9}]
  room:
    right: {at: 1.5, material: concrete}
grid:
  users.0.x: {from: -2, to: 1.4, step: 0.05}
schemes: [focusing, best_path, airy, digital_zf]
