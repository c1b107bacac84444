# Scenes to learn from: two users in 1 m x 2 m, and one strip. See docs/training.md.
name: strips
length_unit: m
scene:
  snr_db: 20
  blockers: [{kind: strip}]
random:
  count: 20000
  users.0.x: {uniform: [-0.5, 0.5]}
  users.0.z: {uniform: [2, 4]}
  users.1.x: {uniform: [-0.5, 0.5]}
  users.1.z: {uniform: [2, 4]}
  blockers.0.center: {uniform: [-0.3, 0.3]}
  blockers.0.z: {uniform: [1, 1.8]}
  blockers.0.width: {uniform: [0.05, 0.3]}
schemes: [focusing, best_path, airy]
summary: {scheme: airy, baseline: focusing}
