name: blockers
description: "The campaign: 77 blocker scenes, 15 clear controls and 5 hard limits."
length_unit: lambda
scene:
  airy_user: 0
  users: [{x: -5, z: 250}, {x: 3.5, z: 300}]
  blockers: [{kind: knife_edge, z: 150, edge: 0, blocks: left}]
schemes: [focusing, airy, digital_zf]
parts:
  # The blocked fraction f is the share of the ray fan from the aperture (D = 30.87) to user 0
  # that the edge covers. At depth s = z / z_user:  edge = s x_user + (f - 1/2) D (1 - s).
  - labels: {stratum: blocker, family: knife edge}
    cases: &edges
      - {labels: {fraction: 0, depth: 0.4}, blockers.0.z: 100, blockers.0.edge: -11.261}
      - {labels: {fraction: 0, depth: 0.6}, blockers.0.z: 150, blockers.0.edge: -9.174}
      - {labels: {fraction: 0, depth: 0.8}, blockers.0.z: 200, blockers.0.edge: -7.087}
      - {labels: {fraction: 0.25, depth: 0.4}, blockers.0.z: 100, blockers.0.edge: -6.6305}
      - {labels: {fraction: 0.25, depth: 0.6}, blockers.0.z: 150, blockers.0.edge: -6.087}
      - {labels: {fraction: 0.25, depth: 0.8}, blockers.0.z: 200, blockers.0.edge: -5.5435}
      - {labels: {fraction: 0.5, depth: 0.4}, blockers.0.z: 100, blockers.0.edge: -2}
      - {labels: {fraction: 0.5, depth: 0.6}, blockers.0.z: 150, blockers.0.edge: -3}
      - {labels: {fraction: 0.5, depth: 0.8}, blockers.0.z: 200, blockers.0.edge: -4}
      - {labels: {fraction: 0.75, depth: 0.4}, blockers.0.z: 100, blockers.0.edge: 2.6305}
      - {labels: {fraction: 0.75, depth: 0.6}, blockers.0.z: 150, blockers.0.edge: 0.087}
      - {labels: {fraction: 0.75, depth: 0.8}, blockers.0.z: 200, blockers.0.edge: -2.4565}
      - {labels: {fraction: 1, depth: 0.4}, blockers.0.z: 100, blockers.0.edge: 7.261}
      - {labels: {fraction: 1, depth: 0.6}, blockers.0.z: 150, blockers.0.edge: 3.174}
      - {labels: {fraction: 1, depth: 0.8}, blockers.0.z: 200, blockers.0.edge: -0.913}
    grid:
      blockers.0.transmittance: [0, 0.3, 0.6]

  - labels: {stratum: blocker, family: strip}
    scene:
      blockers: [{kind: strip, z: 150}]
    grid:
      blockers.0.width: [3.087, 7.7175, 15.435, 23.1525]  # 0.1, 0.25, 0.5 and 0.75 D
      blockers.0.center: [-7.7175, 0, 7.7175]  # -0.25, 0 and 0.25 D
      blockers.0.transmittance: [0, 0.6]

  # A tilt of t degrees stands for a sloping top face: it moves the edge by 10 tan(t).
  - labels: {stratum: blocker, family: two edges}
    scene:
      blockers: [{kind: knife_edge, z: 100, edge: -3}, {kind: knife_edge, z: 175, edge: -1}]
    cases:
      - {labels: {tilt_0: -15, tilt_1: -15}, blockers.0.edge: -5.6794919243, blockers.1.edge: -3.6794919243}
      - {labels: {tilt_0: -15, tilt_1: 15}, blockers.0.edge: -5.6794919243, blockers.1.edge: 1.6794919243}
      - {labels: {tilt_0: 15, tilt_1: -15}, blockers.0.edge: -0.3205080757, blockers.1.edge: -3.6794919243}
      - {labels: {tilt_0: 15, tilt_1: 15}, blockers.0.edge: -0.3205080757, blockers.1.edge: 1.6794919243}
    grid:
      users.1.x: [3.5, -11]  # mixed, and double shadow

  - labels: {stratum: control, family: knife edge}
    scene: {blockers.0.transmittance: 1}
    cases: *edges

  - labels: {stratum: hard limit}
    cases:
      - {labels.family: closed plane, blockers: [{kind: plane, z: 100}]}
      - {labels.family: closed plane, blockers: [{kind: plane, z: 150}]}
      - {labels.family: closed plane, blockers: [{kind: plane, z: 200}]}
      - {labels.family: far edge, blockers.0.edge: 30}
      - {labels.family: same place, users.1: {x: -5, z: 250}}

summary:
  tables:
    - by: [stratum]
      published: 26 advantage, 48 equivalent, 3 outage, 0 failure, on the paper's own 77 blocker rows, which differ from ours.
    - by: [stratum, family]
    - {table: schemes, title: Schemes on the blocker rows, where: stratum == 'blocker'}
