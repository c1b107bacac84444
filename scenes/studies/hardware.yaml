name: hardware
description: The campaign and four random users with fewer RF chains, subarrays, true-time delays and channel errors.
parts:
  - include: blockers
    labels: {group: campaign}
    cases:
      - &ideal {labels.hardware: ideal}
      - {labels.hardware: half the chains, array.rf_chains: 1}
      - &subarrays {labels.hardware: subarrays, array.connection: subarrays}
      - &no_delays {labels.hardware: band, wideband: &band {bandwidth: 10 %, tones: 9}}
      - &few_delays {labels.hardware: band with 4 delays, wideband: *band, array.delays: 4}
      - &many_delays {labels.hardware: band with 16 delays, wideband: *band, array.delays: 16}
      - &small_error {labels.hardware: error of -15 dB, uncertainty.channel_db: -15}
      - &large_error {labels.hardware: error of -5 dB, uncertainty.channel_db: -5}
  - labels: {group: four users}
    length_unit: m
    scene:
      snr_db: 20
      drop: {users: 4, x: [-1, 1], z: [2.5, 5]}
      blockers: [{kind: strip, z: 2, center: 0, width: 0.45}]
    grid:
      drop.seed: {from: 0, to: 49, step: 1}
    cases:
      - *ideal
      - {labels.hardware: half the chains, array.rf_chains: 2}
      - *subarrays
      - *no_delays
      - *few_delays
      - *many_delays
      - *small_error
      - *large_error
schemes: [focusing, best_path, airy, airy_joint, digital_zf]
summary:
  tables:
    - by: [group, hardware]
    - {table: means, by: [group, hardware]}
