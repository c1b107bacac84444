name: blocked-users
description: 36 scenes about the principal one, with user 0 in shadow.
length_unit: lambda
scene:
  airy_user: 0
  users: [{x: -5, z: 250}, {x: 3.5, z: 300}]
  blockers: [{kind: knife_edge, z: 150, edge: 0, blocks: left}]
schemes: [focusing, airy, digital_zf]
grid:
  blockers.0.edge: [-1, 0, 1]
  blockers.0.z: [125, 150, 175]
  users.0.x: [-4, -5, -6, -7]
summary:
  tables:
    - table: improvement
      published: on the paper's own rows, 36 of 36 improve; medians 7.40 to 3.09, 0.0237 to 0.0519, and 0.96 to 2.39.
    - table: service
      published: on the paper's own rows, 17 (focusing) and 35 (airy) at 0 dB.
