name: robustness
description: Coarse phase shifters, and beams designed on wrong edge and user positions.
length_unit: lambda
parts:
  - name: bits
    include: blockers
    grid:
      phase_bits: [1, 2, 3, 4, 6, continuous]
  - scene:
      airy_user: 0
      users: [{x: -5, z: 250}, {x: 3.5, z: 300}]
      blockers: [{kind: knife_edge, z: 150, edge: 0, blocks: left}]
    parts:
      - name: edge
        grid:
          uncertainty.edge: [0.25, 0.5, 1, 2, 4, 8, 16]
      - name: user
        grid:
          uncertainty.user: [0.25, 0.5, 1, 2, 4, 8, 16]
    grid:
      uncertainty.seed: {from: 0, to: 199, count: 200}
schemes: [focusing, airy, phase_only, digital_zf]
summary:
  tables:
    - {table: reliability, title: Edge position error, by: [uncertainty.edge/lambda], where: part == 'edge'}
    - {table: reliability, title: User position error, by: [uncertainty.user/lambda], where: part == 'user'}
    - {table: schemes, title: Phase bits on the blocker rows, by: [phase_bits], where: stratum == 'blocker'}
