name: scattering
description: The principal scene plus a point or diffuse scattered path, at three levels.
length_unit: lambda
scene:
  airy_user: 0
  users: [{x: -5, z: 250}, {x: 3.5, z: 300}]
  blockers: [{kind: knife_edge, z: 150, edge: 0, blocks: left}]
schemes: [focusing, airy, digital_zf]
parts:
  - scene:
      scatter: {kind: point, z: 150}
    grid:
      scatter.x: [0, -2, -5, -10]
      users.0.scatter_phase: {from: 0 deg, to: 315 deg, count: 8}
      users.1.scatter_phase: {from: 0 deg, to: 315 deg, count: 8}
  - scene:
      scatter: {kind: diffuse}
    grid:
      scatter.seed: {from: 0, to: 63, count: 64}
grid:
  scatter.level_db: [-20, -10, 0]
  scatter.known: [true, false]  # the beam is searched again, or designed without the scatter
summary:
  tables:
    - table: ranges
      by: [scatter.known, scatter.level_db]
      published: searched, 4.24 to 5.54, 0.54 to 7.39 and 6.4e-5 to 9.86, on the paper's own samples, which differ from ours.
    - by: [scatter.known, scatter.level_db]
