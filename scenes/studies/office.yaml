name: office
description: Finite heights and panels. Does bending still help, and which shape of array serves best?
length_unit: m
scene:
  airy_user: 0
  link_budget: {power_dbm: 0, bandwidth: 400 MHz, noise_figure_db: 7}
schemes: [focusing, best_path, airy_b0, airy, airy_joint, digital_zf]
parts:
  - name: office  # user 0 walks out of a shadow, and user 1 is in the open
    scene: {users: [{x: 0, y: 1.2, z: 4}, {x: 1.2, y: 1.2, z: 4.5}]}
    cases:
      - {labels.blocker: person, blockers: [{kind: strip, z: 3, center: 0, width: 0.45, thickness: 0.25, bottom: 0, top: 1.75}]}
      - {labels.blocker: monitor, blockers: [{kind: strip, z: 3.4, center: 0, width: 0.55, bottom: 0.95, top: 1.4}]}
      - {labels.blocker: partition, blockers: [{kind: knife_edge, z: 2.5, edge: 0.15, top: 1.5}]}
      - {labels.blocker: door, blockers: [{kind: opening, z: 2, center: 0.6, width: 0.9, bottom: 0, top: 2}]}
    zip:  # 256 elements each
      labels.shape: [line, tall, square]
      array.elements: [256, 4, 16]
      array.rows: [1, 64, 16]
    grid:
      array.y: [1.2, 2.4]
      users.0.x: [0, 0.1, 0.2, 0.3, 0.4]
    parts:
      - {name: open}
      - name: room
        scene:
          room:
            left: {at: -2.5, material: plasterboard, thickness: 12.5 mm}
            right: {at: 2.5, material: plasterboard, thickness: 12.5 mm}
            back: {at: 6, material: concrete}
            floor: {at: 0, material: concrete}
            ceiling: {at: 2.7, material: ceiling_board, thickness: 15 mm}
            reflections: 3
  - name: heights  # the paper's line of 64 and its users, behind blockers that end above the line of sight
    scene: {array: {rows: 1}, users: [{x: -0.0535, z: 2.6767}, {x: 0.0375, z: 3.2121}]}
    cases:
      - {blockers: [{kind: knife_edge, z: 1.606, edge: -0.0321}]}
      - {blockers: [{kind: knife_edge, z: 1.606, edge: 0}]}
      - {blockers: [{kind: knife_edge, z: 1.606, edge: 0.034}]}
      - {blockers: [{kind: strip, z: 1.606, center: 0, width: 0.0826}]}
      - {blockers: [{kind: strip, z: 1.606, center: 0, width: 0.1653}]}
      - {blockers: [{kind: strip, z: 1.606, center: -0.0826, width: 0.1653}]}
      - {blockers: [{kind: strip, z: 1.606, center: -0.0826, width: 0.2479}]}
    grid:
      blockers.0.top: [0, 0.02, 0.05, 0.1, 0.2, 0.55, 100]
summary:
  scheme: airy_joint
  baseline: best_path
  tables:
    - {title: "Bending against the best straight beams", by: [part, shape], where: part != heights}
    - {title: "By how far a blocker reaches above the line of sight", by: [blockers.0.top], where: part == heights}
