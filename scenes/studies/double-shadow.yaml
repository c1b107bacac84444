name: double-shadow
description: Both users behind the edge, each on the paper's fixed Airy beam.
length_unit: lambda
scene:
  airy_user: 0
  users: [{x: -5, z: 250}, {x: -11, z: 300}]
  blockers: [{kind: knife_edge, z: 150, edge: 0, blocks: left}]
  noise_power: 1e-3
schemes: [focusing, airy_geo]
grid:
  users.1.x: {from: -15, to: -1, step: 0.25}
summary:
  tables:
    - published: gains of up to 4 bit/s/Hz.
    - table: service
