name: multiuser
description: Three and four users behind two edges.
length_unit: lambda
scene:
  airy_user: 0
  users: [{x: -5, z: 250}, {x: 3.5, z: 300}]
  blockers: [{kind: knife_edge, z: 100, edge: -3}, {kind: knife_edge, z: 175, edge: -1}]
schemes: [focusing, airy, digital_zf]
labels: {stratum: multiuser}
# A tilt of t degrees stands for a sloping top face: it moves the edge by 10 tan(t).
cases:
  - {labels: {tilt_0: -15, tilt_1: -15}, blockers.0.edge: -5.6794919243, blockers.1.edge: -3.6794919243}
  - {labels: {tilt_0: -15, tilt_1: 15}, blockers.0.edge: -5.6794919243, blockers.1.edge: 1.6794919243}
  - {labels: {tilt_0: 15, tilt_1: -15}, blockers.0.edge: -0.3205080757, blockers.1.edge: -3.6794919243}
  - {labels: {tilt_0: 15, tilt_1: 15}, blockers.0.edge: -0.3205080757, blockers.1.edge: 1.6794919243}
zip:
  labels.family: [3 users, 3 users, 4 users]
  users.2: [{x: 12, z: 270}, {x: -11, z: 300}, {x: 12, z: 270}]
  users.3: [null, null, {x: -11, z: 300}]
summary:
  tables:
    - table: service
      by: [family]
      published: on the paper's own rows, airy serves 2 of 8 and 0 of 4.
