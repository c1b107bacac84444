name: furnished
description: A furnished room whose walls and objects reflect. When does bending still pay?
length_unit: m
scene:
  channel: traced
  airy_user: 0
  link_budget: {power_dbm: 0, bandwidth: 400 MHz, noise_figure_db: 7}
  users: [{x: 0, y: 1.2, z: 4}, {x: 1.6, y: 1.2, z: 4.5}]  # user 0 moves out of a shadow, and user 1 is in the open
schemes: [focusing, best_path, airy_b0, airy, airy_joint, digital_zf]
cases:
  - {labels.body: person, objects.0: {kind: person, x: 0, z: 3}}
  - {labels.body: pillar, objects.0: {kind: box, x: 0, z: 2.2, width: 0.4, depth: 0.4, bearing: 20 deg, material: concrete}}
  - {labels.body: cabinet, objects.0: {kind: box, x: -0.3, z: 2.6, width: 1, depth: 0.45, top: 1.9, material: metal}}
  - {labels.body: screen, objects.0: {kind: wall, start: [-0.35, 3.3], end: [0.25, 3.5], bottom: 0.95, top: 1.45, material: metal}}
zip:
  labels.shape: [long line, short line, panel]
  array.elements: [256, 64, 32]
  array.rows: [1, 1, 8]
grid:
  array.y: [1.2, 2.4]
  users.0.x: [0, 0.15, 0.3, 0.45]
parts:
  - {name: alone, scene: {objects: [{kind: person, x: 0, z: 3}]}}  # each case puts its body in place of objects.0
  - name: furnished
    scene:
      room: {floor: {at: 0, material: concrete}, ceiling: {at: 2.7, material: ceiling_board, thickness: 15 mm}}
      materials:
        stud wall:
          layers:
            - {material: plasterboard, thickness: 12.5 mm}
            - {material: air, thickness: 75 mm}
            - {material: plasterboard, thickness: 12.5 mm}
      objects:
        - {kind: person, x: 0, z: 3}
        - {kind: wall, start: [-2.5, -0.3], end: [3, -0.3], material: concrete, thickness: 0.2}
        - {kind: wall, start: [3, -0.3], end: [3, 6], material: stud wall, openings: [{from: 0.6, to: 1.5, top: 2.05}]}
        - {kind: wall, start: [3, 6], end: [-2.5, 6], material: concrete, thickness: 0.2}
        - kind: wall
          start: [-2.5, 6]
          end: [-2.5, -0.3]
          material: concrete
          thickness: 0.2
          openings: [{from: 1.5, to: 4.5, bottom: 0.9, top: 2.2, material: glass, thickness: 6 mm}]
        - {kind: box, x: 2.65, z: 3.4, width: 0.45, depth: 1.2, top: 1.9, material: metal}
        - {kind: box, x: -1.7, z: 5.4, width: 1.2, depth: 0.4, bearing: 15 deg, top: 1.1, material: chipboard}
        - {kind: person, x: -1.4, z: 2, bearing: 60 deg}
summary:
  scheme: airy_joint
  baseline: best_path
  tables:
    - {title: "Bending against the best straight beams", by: [part, shape]}
