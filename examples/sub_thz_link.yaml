name: sub-thz-link
description: A 140 GHz link of 256 elements past a partition, in metres and dBm.
length_unit: m
scene:
  frequency: 140 GHz
  array: {elements: 256, spacing: 0.5 lambda}
  link_budget: {power_dbm: 10, bandwidth: 2 GHz, noise_figure_db: 10}
  users: [{x: 0, z: 6}]
  blockers: [{kind: knife_edge, z: 3, edge: 0, blocks: left}]
grid:
  users.0.x: {from: -0.3, to: 0.1, step: 0.01}
