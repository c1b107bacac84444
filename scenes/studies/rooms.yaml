name: rooms
description: Hard shadows beside a wall that reflects, against the best straight beams.
length_unit: m
scene:
  airy_user: 0
  snr_db: 20
schemes: [focusing, best_path, airy_b0, airy, airy_joint, digital_zf]
parts:
  - name: hard  # the 19 rows of `blockers` in which airy gains over 0.5 bit/s/Hz, to 0.1 mm
    scene: {users: [{x: -0.0535, z: 2.6767}, {x: 0.0375, z: 3.2121}]}
    cases:
      - {labels.row: 18, blockers: [{kind: knife_edge, z: 1.0707, edge: -0.0214}]}
      - {labels.row: 21, blockers: [{kind: knife_edge, z: 1.606, edge: -0.0321}]}
      - {labels.row: 27, blockers: [{kind: knife_edge, z: 1.0707, edge: 0.0282}]}
      - {labels.row: 30, blockers: [{kind: knife_edge, z: 1.606, edge: 0.0009}]}
      - {labels.row: 33, blockers: [{kind: knife_edge, z: 2.1414, edge: -0.0263}]}
      - {labels.row: 36, blockers: [{kind: knife_edge, z: 1.0707, edge: 0.0777}]}
      - {labels.row: 39, blockers: [{kind: knife_edge, z: 1.606, edge: 0.034}]}
      - {labels.row: 42, blockers: [{kind: knife_edge, z: 2.1414, edge: -0.0098}]}
      - {labels.row: 51, blockers: [{kind: strip, z: 1.606, center: -0.0826, width: 0.0826}]}
      - {labels.row: 53, blockers: [{kind: strip, z: 1.606, center: 0, width: 0.0826}]}
      - {labels.row: 57, blockers: [{kind: strip, z: 1.606, center: -0.0826, width: 0.1653}]}
      - {labels.row: 59, blockers: [{kind: strip, z: 1.606, center: 0, width: 0.1653}]}
      - {labels.row: 61, blockers: [{kind: strip, z: 1.606, center: 0.0826, width: 0.1653}]}
      - {labels.row: 63, blockers: [{kind: strip, z: 1.606, center: -0.0826, width: 0.2479}]}
      - {labels.row: 67, blockers: [{kind: strip, z: 1.606, center: 0.0826, width: 0.2479}]}
      - {labels.row: 69, blockers: [{kind: knife_edge, z: 1.0707, edge: -0.0608}, {kind: knife_edge, z: 1.8737, edge: -0.0394}]}
      - {labels.row: 71, blockers: [{kind: knife_edge, z: 1.0707, edge: -0.0608}, {kind: knife_edge, z: 1.8737, edge: 0.018}]}
      - {labels.row: 73, blockers: [{kind: knife_edge, z: 1.0707, edge: -0.0034}, {kind: knife_edge, z: 1.8737, edge: -0.0394}]}
      - {labels.row: 75, blockers: [{kind: knife_edge, z: 1.0707, edge: -0.0034}, {kind: knife_edge, z: 1.8737, edge: 0.018}]}
  - name: deep
    scene: {users: [{x: 0, z: 2.7}, {x: 0.45, z: 3.2}]}
    cases:
      - {labels.row: 100, users.0.x: -0.1, blockers: [{kind: knife_edge, z: 1.6, edge: 0}]}
      - {labels.row: 101, users.0.x: -0.2, blockers: [{kind: knife_edge, z: 1.6, edge: 0}]}
      - {labels.row: 102, users.0.x: -0.4, blockers: [{kind: knife_edge, z: 1.6, edge: 0}]}
      - {labels.row: 103, blockers: [{kind: strip, z: 2, center: 0, width: 0.2}]}
      - {labels.row: 104, blockers: [{kind: strip, z: 2, center: 0, width: 0.3}]}
      - {labels.row: 105, blockers: [{kind: strip, z: 2, center: 0, width: 0.45}]}
# Every knife edge blocks the left, so a wall on the right is on its open side.
cases:
  - {labels: {wall: none, side: none}}
  - {labels: {wall: plasterboard, side: right, distance: 0.5}, room.right: {at: 0.5, material: plasterboard, thickness: 12.5 mm}}
  - {labels: {wall: plasterboard, side: right, distance: 1}, room.right: {at: 1, material: plasterboard, thickness: 12.5 mm}}
  - {labels: {wall: plasterboard, side: right, distance: 2}, room.right: {at: 2, material: plasterboard, thickness: 12.5 mm}}
  - {labels: {wall: plasterboard, side: right, distance: 5}, room.right: {at: 5, material: plasterboard, thickness: 12.5 mm}}
  - {labels: {wall: plasterboard, side: left, distance: 0.5}, room.left: {at: -0.5, material: plasterboard, thickness: 12.5 mm}}
  - {labels: {wall: plasterboard, side: left, distance: 1}, room.left: {at: -1, material: plasterboard, thickness: 12.5 mm}}
  - {labels: {wall: plasterboard, side: left, distance: 2}, room.left: {at: -2, material: plasterboard, thickness: 12.5 mm}}
  - {labels: {wall: plasterboard, side: left, distance: 5}, room.left: {at: -5, material: plasterboard, thickness: 12.5 mm}}
  - {labels: {wall: glass, side: right, distance: 0.5}, room.right: {at: 0.5, material: glass, thickness: 6 mm}}
  - {labels: {wall: glass, side: right, distance: 1}, room.right: {at: 1, material: glass, thickness: 6 mm}}
  - {labels: {wall: glass, side: right, distance: 2}, room.right: {at: 2, material: glass, thickness: 6 mm}}
  - {labels: {wall: glass, side: right, distance: 5}, room.right: {at: 5, material: glass, thickness: 6 mm}}
  - {labels: {wall: glass, side: left, distance: 0.5}, room.left: {at: -0.5, material: glass, thickness: 6 mm}}
  - {labels: {wall: glass, side: left, distance: 1}, room.left: {at: -1, material: glass, thickness: 6 mm}}
  - {labels: {wall: glass, side: left, distance: 2}, room.left: {at: -2, material: glass, thickness: 6 mm}}
  - {labels: {wall: glass, side: left, distance: 5}, room.left: {at: -5, material: glass, thickness: 6 mm}}
  - {labels: {wall: concrete, side: right, distance: 0.5}, room.right: {at: 0.5, material: concrete}}
  - {labels: {wall: concrete, side: right, distance: 1}, room.right: {at: 1, material: concrete}}
  - {labels: {wall: concrete, side: right, distance: 2}, room.right: {at: 2, material: concrete}}
  - {labels: {wall: concrete, side: right, distance: 5}, room.right: {at: 5, material: concrete}}
  - {labels: {wall: concrete, side: left, distance: 0.5}, room.left: {at: -0.5, material: concrete}}
  - {labels: {wall: concrete, side: left, distance: 1}, room.left: {at: -1, material: concrete}}
  - {labels: {wall: concrete, side: left, distance: 2}, room.left: {at: -2, material: concrete}}
  - {labels: {wall: concrete, side: left, distance: 5}, room.left: {at: -5, material: concrete}}
zip:  # the same aperture at both frequencies
  frequency: [28 GHz, 140 GHz]
  array.elements: [64, 320]
summary:
  scheme: airy_joint
  baseline: best_path
  tables:
    - {title: "Bending against the best straight beams, by part and wall", by: [part, frequency/GHz, side]}
    - {title: "With a wall on the open side", by: [frequency/GHz, wall, distance], where: side == right}
