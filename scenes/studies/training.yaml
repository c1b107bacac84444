name: training
description: What is left of the gain when the channel must be learned from noisy probes.
length_unit: m
schemes: [focusing, airy, trained_dft, trained_polar, trained_airy, trained_estimate, digital_zf]
parts:
  - name: campaign
    include: blockers
  - name: rooms  # a deep shadow, with and without a wall to bounce off
    scene: {airy_user: 0, users: [{x: -0.2, z: 2.7}, {x: 0.45, z: 3.2}], blockers: [{kind: knife_edge, z: 1.6, edge: 0}]}
    cases:
      - {labels.wall: none}
      - {labels.wall: plasterboard, room.right: {at: 1, material: plasterboard, thickness: 12.5 mm}}
      - {labels.wall: glass, room.right: {at: 2, material: glass, thickness: 6 mm}}
      - {labels.wall: back, room.back: {at: 4.3, material: concrete}}
      - {labels.wall: corridor, room: {left: {at: -1, material: concrete}, right: {at: 1, material: concrete}, reflections: 5}}
zip:
  training.probes: [32, 64, 96, 128, 192, 384, 192, 192, 192, 192]
  training.symbols: [16, 16, 16, 16, 16, 16, 1, 4, 64, 256]
grid:
  training.seed: [1, 2, 3, 4]
summary:
  scheme: trained_airy
  baseline: trained_polar
  tables:
    - title: Against the probes, in the hard rows
      table: means
      by: [training.probes]
      where: part != rooms and airy.sum_rate - focusing.sum_rate > 0.5 and training.symbols == 16
    - title: Against the symbols, in the hard rows
      table: means
      by: [training.symbols]
      where: part != rooms and airy.sum_rate - focusing.sum_rate > 0.5 and training.probes == 192
    - title: In rooms
      table: means
      by: [wall]
      where: part == rooms and training.probes == 192 and training.symbols == 16
