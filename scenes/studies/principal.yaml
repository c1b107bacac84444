name: principal
description: Every scheme in the paper's main scene, on both channel models.
length_unit: lambda
scene:
  airy_user: 0
  users: [{x: -5, z: 250}, {x: 3.5, z: 300}]
  blockers: [{kind: knife_edge, z: 150, edge: 0, blocks: left}]
schemes: [focusing, airy, airy_b0, airy_grid, airy_geo, caustic, airy_closed_form, airy_gaussian, bessel, cm64,
          airy_joint, phase_only, digital_zf, wmmse]
grid:
  channel: [exact, periodic_fft]
summary:
  tables:
    - table: scenes
      title: Every scheme
      columns: [channel, scheme, sum_rate, min_rate, condition_number, sigma_min, zf_cost, beam_correlation, share]
      published: sum rates of 1.97 (focusing), 4.94 (airy), 5.47 (cm64), 5.93 (digital_zf), 6.47 (wmmse). The periodic_fft grid was chosen because it fits these.
