name: wideband
description: Beams designed at the carrier, scored on 33 tones over up to 20 % bandwidth.
length_unit: lambda
scene:
  airy_user: 0
  users: [{x: -5, z: 250}, {x: 3.5, z: 300}]
  blockers: [{kind: knife_edge, z: 150, edge: 0, blocks: left}]
  fixed_beam: {b: 10 m, f: 1.9 m, dtheta: 1.9 deg, applies_to: airy_user}  # the paper's, as airy_geo
schemes: [focusing, airy, airy_geo, digital_zf]
cases:
  - {labels.mix: mixed}
  - {labels.mix: double shadow, users.1.x: -11}
grid:
  wideband.bandwidth: [0 %, 1 %, 2 %, 4.1 %, 5 %, 10 %, 15 %, 20 %]
summary:
  tables:
    - table: wideband
      by: [mix]
      published: at 20 %, the worst user has 2.46 (2.12 on the worst tone) when mixed, and 0.055 in double shadow.
    - table: scenes
      title: The airy scheme by bandwidth (aliased rows are past the 4.1 % that the spacing allows)
      columns: [mix, wideband.bandwidth/%, aliased, sum_rate, min_rate, worst_tone_rate]
