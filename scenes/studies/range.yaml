name: range
description: The principal scene scaled to 16 ranges, with array, power and noise fixed.
length_unit: lambda
scene:
  airy_user: 0
  users: [{x: -5, z: 250}, {x: 3.5, z: 300}]
  blockers: [{kind: knife_edge, z: 150, edge: 0, blocks: left}]
schemes: [focusing, airy, digital_zf]
cases:
  - {users: [{x: -3.5, z: 175}, {x: 2.45, z: 210}], blockers.0.z: 105}
  - {users: [{x: -4, z: 200}, {x: 2.8, z: 240}], blockers.0.z: 120}
  - {users: [{x: -4.5, z: 225}, {x: 3.15, z: 270}], blockers.0.z: 135}
  - {users: [{x: -5, z: 250}, {x: 3.5, z: 300}], blockers.0.z: 150}
  - {users: [{x: -6, z: 300}, {x: 4.2, z: 360}], blockers.0.z: 180}
  - {users: [{x: -7, z: 350}, {x: 4.9, z: 420}], blockers.0.z: 210}
  - {users: [{x: -8, z: 400}, {x: 5.6, z: 480}], blockers.0.z: 240}
  - {users: [{x: -10, z: 500}, {x: 7, z: 600}], blockers.0.z: 300}
  - {users: [{x: -12, z: 600}, {x: 8.4, z: 720}], blockers.0.z: 360}
  - {users: [{x: -15, z: 750}, {x: 10.5, z: 900}], blockers.0.z: 450}
  - {users: [{x: -18, z: 900}, {x: 12.6, z: 1080}], blockers.0.z: 540}
  - {users: [{x: -22, z: 1100}, {x: 15.4, z: 1320}], blockers.0.z: 660}
  - {users: [{x: -28, z: 1400}, {x: 19.6, z: 1680}], blockers.0.z: 840}
  - {users: [{x: -34, z: 1700}, {x: 23.8, z: 2040}], blockers.0.z: 1020}
  - {users: [{x: -40, z: 2000}, {x: 28, z: 2400}], blockers.0.z: 1200}
  - {users: [{x: -48, z: 2400}, {x: 33.6, z: 2880}], blockers.0.z: 1440}
summary:
  tables:
    - table: scenes
      title: Sum rates by range
      columns: [users.0.z/lambda, users.0.z, fraunhofer_ratio, focusing.sum_rate, airy.sum_rate, digital_zf.sum_rate, gain, outcome]
    - published: 10 advantage, 5 equivalent, 1 failure, on the paper's own 16 rows, which differ from ours.
