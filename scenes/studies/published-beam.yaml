name: published-beam
description: The paper's geometric and optimised beams on user 0, with endpoint powers.
length_unit: lambda
scene:
  airy_user: 0
  users: [{x: -5, z: 250}, {x: 3.5, z: 300}]
  blockers: [{kind: knife_edge, z: 150, edge: 0, blocks: left}]
  fixed_beam: {applies_to: airy_user}
schemes: [focusing, airy_geo]
cases:
  - {labels.beam: geometric, fixed_beam: {b: -25 m, f: 1.75 m}}
  - {labels.beam: optimised, fixed_beam: {b: 10 m, f: 1.9 m, dtheta: 1.9 deg}}
grid:
  channel: [exact, periodic_fft]
summary:
  tables:
    - table: scenes
      title: Rates and endpoint powers
      columns: [beam, channel, sum_rate, condition_number, sigma_min, zf_cost, raw_power.0, raw_leakage.1, stream_power.0, stream_leakage.1]
      published: optimised, a sum rate of 4.94; raw power 4.94 to 5.27 and leakage 2.51 to 3.39, on a scale that is not stated.
