# Scores the protocol of two_stage.py beside the built-in ones, for several budgets.
name: two-stage
length_unit: m
scene:
  snr_db: 20
  users: [{x: -0.05, z: 2.7}, {x: 0.3, z: 3.2}]
  blockers: [{kind: knife_edge, z: 1.6, edge: 0}]
grid:
  training.probes: [64, 128, 256]
  training.seed: [0, 1, 2, 3]
schemes: [trained_dft, two_stage, trained_airy, airy]
summary: {scheme: two_stage, baseline: trained_dft}
