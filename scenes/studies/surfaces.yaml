name: surfaces
description: A bent beam, or a reconfigurable surface? In hard and deep shadows, and in an office.
length_unit: m
# Every user walks at 1.4 m/s, which matters only to a surface with a delay.
# The kinds of surface: ideal; still, with 1 bit and 3 dB of loss; and real, which also has a delay of 20 ms.
scene:
  channel: traced
  link_budget: {power_dbm: 0, bandwidth: 400 MHz, noise_figure_db: 7}
schemes: [best_path, airy_joint, digital_zf]
parts:
  - name: shadows
    scene: &shadows
      airy_user: 0
      array: {elements: 64, y: 0}
      users: [{y: 0, vx: 1 m/s, vz: 1 m/s}, {y: 0, vx: 1 m/s, vz: 1 m/s}]
      surfaces: [{x: 1, z: 2.1, bearing: -90 deg}]
    zip: &rows  # the 19 hard and the 6 deep rows of `rooms`
      labels.row: [18, 21, 27, 30, 33, 36, 39, 42, 51, 53, 57, 59, 61, 63, 67, 69, 71, 73, 75, 100, 101, 102, 103, 104, 105]
      labels.group: [hard, hard, hard, hard, hard, hard, hard, hard, hard, hard, hard, hard, hard, hard, hard, hard, hard, hard, hard, deep, deep, deep, deep, deep, deep]
      users.0.x: [-0.0535, -0.0535, -0.0535, -0.0535, -0.0535, -0.0535, -0.0535, -0.0535, -0.0535, -0.0535, -0.0535, -0.0535, -0.0535, -0.0535, -0.0535, -0.0535, -0.0535, -0.0535, -0.0535, -0.1, -0.2, -0.4, 0, 0, 0]
      users.0.z: [2.6767, 2.6767, 2.6767, 2.6767, 2.6767, 2.6767, 2.6767, 2.6767, 2.6767, 2.6767, 2.6767, 2.6767, 2.6767, 2.6767, 2.6767, 2.6767, 2.6767, 2.6767, 2.6767, 2.7, 2.7, 2.7, 2.7, 2.7, 2.7]
      users.1.x: [0.0375, 0.0375, 0.0375, 0.0375, 0.0375, 0.0375, 0.0375, 0.0375, 0.0375, 0.0375, 0.0375, 0.0375, 0.0375, 0.0375, 0.0375, 0.0375, 0.0375, 0.0375, 0.0375, 0.45, 0.45, 0.45, 0.45, 0.45, 0.45]
      users.1.z: [3.2121, 3.2121, 3.2121, 3.2121, 3.2121, 3.2121, 3.2121, 3.2121, 3.2121, 3.2121, 3.2121, 3.2121, 3.2121, 3.2121, 3.2121, 3.2121, 3.2121, 3.2121, 3.2121, 3.2, 3.2, 3.2, 3.2, 3.2, 3.2]
      blockers:
        - [{kind: knife_edge, z: 1.0707, edge: -0.0214}]
        - [{kind: knife_edge, z: 1.606, edge: -0.0321}]
        - [{kind: knife_edge, z: 1.0707, edge: 0.0282}]
        - [{kind: knife_edge, z: 1.606, edge: 0.0009}]
        - [{kind: knife_edge, z: 2.1414, edge: -0.0263}]
        - [{kind: knife_edge, z: 1.0707, edge: 0.0777}]
        - [{kind: knife_edge, z: 1.606, edge: 0.034}]
        - [{kind: knife_edge, z: 2.1414, edge: -0.0098}]
        - [{kind: strip, z: 1.606, center: -0.0826, width: 0.0826}]
        - [{kind: strip, z: 1.606, center: 0, width: 0.0826}]
        - [{kind: strip, z: 1.606, center: -0.0826, width: 0.1653}]
        - [{kind: strip, z: 1.606, center: 0, width: 0.1653}]
        - [{kind: strip, z: 1.606, center: 0.0826, width: 0.1653}]
        - [{kind: strip, z: 1.606, center: -0.0826, width: 0.2479}]
        - [{kind: strip, z: 1.606, center: 0.0826, width: 0.2479}]
        - [{kind: knife_edge, z: 1.0707, edge: -0.0608}, {kind: knife_edge, z: 1.8737, edge: -0.0394}]
        - [{kind: knife_edge, z: 1.0707, edge: -0.0608}, {kind: knife_edge, z: 1.8737, edge: 0.018}]
        - [{kind: knife_edge, z: 1.0707, edge: -0.0034}, {kind: knife_edge, z: 1.8737, edge: -0.0394}]
        - [{kind: knife_edge, z: 1.0707, edge: -0.0034}, {kind: knife_edge, z: 1.8737, edge: 0.018}]
        - [{kind: knife_edge, z: 1.6, edge: 0}]
        - [{kind: knife_edge, z: 1.6, edge: 0}]
        - [{kind: knife_edge, z: 1.6, edge: 0}]
        - [{kind: strip, z: 2, center: 0, width: 0.2}]
        - [{kind: strip, z: 2, center: 0, width: 0.3}]
        - [{kind: strip, z: 2, center: 0, width: 0.45}]
    cases:
      - {labels.kind: none, surfaces: []}
      - {labels.kind: second array, surfaces: [], array: {x: 1, z: 2.1, bearing: -52 deg}}
      - {labels: {kind: ideal, cells: 4}, surfaces.0: {columns: 4, rows: 4}}
      - {labels: {kind: ideal, cells: 8}, surfaces.0: {columns: 8, rows: 8}}
      - {labels: {kind: ideal, cells: 12}, surfaces.0: {columns: 12, rows: 12}}
      - {labels: {kind: ideal, cells: 16}, surfaces.0: {columns: 16, rows: 16}}
      - {labels: {kind: ideal, cells: 24}, surfaces.0: {columns: 24, rows: 24}}
      - {labels: {kind: ideal, cells: 32}, surfaces.0: {columns: 32, rows: 32}}
      - {labels: {kind: still, cells: 4}, surfaces.0: {columns: 4, rows: 4, phase_bits: 1, loss_db: 3}}
      - {labels: {kind: still, cells: 8}, surfaces.0: {columns: 8, rows: 8, phase_bits: 1, loss_db: 3}}
      - {labels: {kind: still, cells: 12}, surfaces.0: {columns: 12, rows: 12, phase_bits: 1, loss_db: 3}}
      - {labels: {kind: still, cells: 16}, surfaces.0: {columns: 16, rows: 16, phase_bits: 1, loss_db: 3}}
      - {labels: {kind: still, cells: 24}, surfaces.0: {columns: 24, rows: 24, phase_bits: 1, loss_db: 3}}
      - {labels: {kind: still, cells: 32}, surfaces.0: {columns: 32, rows: 32, phase_bits: 1, loss_db: 3}}
      - {labels: {kind: real, cells: 4}, surfaces.0: {columns: 4, rows: 4, phase_bits: 1, loss_db: 3, delay: 20 ms}}
      - {labels: {kind: real, cells: 8}, surfaces.0: {columns: 8, rows: 8, phase_bits: 1, loss_db: 3, delay: 20 ms}}
      - {labels: {kind: real, cells: 12}, surfaces.0: {columns: 12, rows: 12, phase_bits: 1, loss_db: 3, delay: 20 ms}}
      - {labels: {kind: real, cells: 16}, surfaces.0: {columns: 16, rows: 16, phase_bits: 1, loss_db: 3, delay: 20 ms}}
      - {labels: {kind: real, cells: 24}, surfaces.0: {columns: 24, rows: 24, phase_bits: 1, loss_db: 3, delay: 20 ms}}
      - {labels: {kind: real, cells: 32}, surfaces.0: {columns: 32, rows: 32, phase_bits: 1, loss_db: 3, delay: 20 ms}}
      # One change each, to the ideal surface of 16 x 16 cells.
      - {labels.change: other side, surfaces.0: {x: -1, bearing: 90 deg}}
      - {labels.change: further, surfaces.0: {x: 3}}
      - {labels.change: near the array, surfaces.0: {x: 0.6, z: 0.6}}
      - {labels.change: behind the users, surfaces.0: {z: 4, bearing: -150 deg}}
      - &loss {labels.change: 3 dB, surfaces.0.loss_db: 3}
      - &amplitude {labels.change: least amplitude 0.2, surfaces.0.min_amplitude: 0.2}
      - &bit {labels.change: 1 bit, surfaces.0.phase_bits: 1}
      - &bits {labels.change: 2 bits, surfaces.0.phase_bits: 2}
      - &soon {labels.change: 2 ms, surfaces.0.delay: 2 ms}
      - &late {labels.change: 20 ms, surfaces.0.delay: 20 ms}
      - &later {labels.change: 100 ms, surfaces.0.delay: 100 ms}
      - {labels.change: multipath, room: &room {right: {at: 1, material: plasterboard, thickness: 12.5 mm}}}
      - {labels: {change: multipath, kind: none}, room: *room, surfaces: []}
      - &wide
        labels.change: 2 GHz
        wideband: &band {bandwidth: 2 GHz, tones: 5}
        link_budget: &budget {power_dbm: 7, bandwidth: 2 GHz}  # the same SNR
      - &wide_none {labels: {change: 2 GHz, kind: none}, wideband: *band, link_budget: *budget, surfaces: []}
  - name: shadow plates  # the best of these angles counts, in each row
    scene: *shadows
    zip: *rows
    cases:
      - {labels: {kind: plate, cells: 4}, surfaces.0: {columns: 4, rows: 4, control: mirror}}
      - {labels: {kind: plate, cells: 8}, surfaces.0: {columns: 8, rows: 8, control: mirror}}
      - {labels: {kind: plate, cells: 12}, surfaces.0: {columns: 12, rows: 12, control: mirror}}
      - {labels: {kind: plate, cells: 16}, surfaces.0: {columns: 16, rows: 16, control: mirror}}
      - {labels: {kind: plate, cells: 24}, surfaces.0: {columns: 24, rows: 24, control: mirror}}
      - {labels: {kind: plate, cells: 32}, surfaces.0: {columns: 32, rows: 32, control: mirror}}
    grid: {surfaces.0.bearing: {from: -111 deg, to: -93 deg, step: 3 deg}}
  - name: office
    scene: &office
      array: {elements: 32, rows: 8, x: 0.4, y: 2.5, z: 0.4, bearing: 55 deg, downtilt: 15 deg}
      users: [{y: 1.1, vx: 1 m/s, vz: 1 m/s}]
      surfaces: [{x: 9, y: 2, z: 4.7, bearing: 180 deg, columns: 32, rows: 32}]
      room: {floor: {at: 0, material: concrete}, ceiling: {at: 2.8, material: concrete}}
      objects:
        - {kind: wall, start: [-0.1, -0.1], end: [14, -0.1], thickness: 0.2, material: concrete}
        - {kind: wall, start: [14, -0.1], end: [14, 5], thickness: 0.2, material: concrete}
        - {kind: wall, start: [14, 5], end: [8, 5], thickness: 0.2, material: concrete}
        - {kind: wall, start: [8, 5], end: [8, 9], thickness: 0.2, material: concrete}
        - {kind: wall, start: [8, 9], end: [1.5, 9], thickness: 0.2, material: concrete}
        - {kind: wall, start: [1.5, 9], end: [-0.1, 7.4], thickness: 0.2, material: concrete}
        - {kind: wall, start: [-0.1, 7.4], end: [-0.1, -0.1], thickness: 0.2, material: concrete}
        - {kind: wall, start: [4, 9], end: [4, 6], thickness: 0.01, material: glass}
        - {kind: wall, start: [4, 6], end: [6.5, 6], thickness: 0.01, material: glass}
        - {kind: wall, start: [7.4, 6], end: [8, 6], thickness: 0.01, material: glass}
        - {kind: wall, start: [10, -0.1], end: [10, 2], thickness: 0.025, material: plasterboard}
        - {kind: wall, start: [10, 2.9], end: [10, 5], thickness: 0.025, material: plasterboard}
        - {kind: wall, start: [10, 2], end: [10, 2.9], thickness: 0.025, material: plasterboard, bottom: 2.05}
        - {kind: wall, start: [1.2, 4.2], end: [3.2, 5.0], thickness: 0.02, material: wood, top: 1.5}
        - {kind: box, x: 5, z: 3.5, width: 0.5, depth: 0.5, material: concrete}
        - {kind: box, x: 7.5, z: 1.6, width: 1.2, depth: 0.5, material: metal, top: 1.9, bearing: 30 deg}
        - {kind: box, x: 12.5, z: 3.6, width: 1.0, depth: 0.45, material: metal, top: 1.9}
    labels: &in_office {group: office}
    zip:  # the desks behind the pillar and the cabinets, and in the east wing
      labels.row: &desks [1, 2, 3, 4, 5, 6]
      users.0.x: &x [6.2, 8.7, 9, 11.5, 13.2, 12]
      users.0.z: &z [4.4, 1.75, 4, 1.2, 4.3, 2.7]
    cases:
      - {labels.kind: none, surfaces: []}
      - {labels.kind: second array, surfaces: [], array: {x: 9, y: 2, z: 4.7, bearing: 180 deg}}
      - {labels: {kind: ideal, cells: 16}, surfaces.0: {columns: 16, rows: 16}}
      - {labels: {kind: ideal, cells: 32}, surfaces.0: {columns: 32, rows: 32}}
      - {labels: {kind: ideal, cells: 64}, surfaces.0: {columns: 64, rows: 64}}
      - {labels: {kind: still, cells: 16}, surfaces.0: {columns: 16, rows: 16, phase_bits: 1, loss_db: 3}}
      - {labels: {kind: still, cells: 32}, surfaces.0: {columns: 32, rows: 32, phase_bits: 1, loss_db: 3}}
      - {labels: {kind: still, cells: 64}, surfaces.0: {columns: 64, rows: 64, phase_bits: 1, loss_db: 3}}
      - {labels: {kind: real, cells: 16}, surfaces.0: {columns: 16, rows: 16, phase_bits: 1, loss_db: 3, delay: 20 ms}}
      - {labels: {kind: real, cells: 32}, surfaces.0: {columns: 32, rows: 32, phase_bits: 1, loss_db: 3, delay: 20 ms}}
      - {labels: {kind: real, cells: 64}, surfaces.0: {columns: 64, rows: 64, phase_bits: 1, loss_db: 3, delay: 20 ms}}
      # One change each, to the ideal surface of 32 x 32 cells.
      - {labels.change: other side, surfaces.0: {z: 0.2, bearing: 0 deg}}
      - {labels.change: further, surfaces.0: {x: 5, z: 5.8}}
      - {labels.change: near the array, surfaces.0: {x: 0.2, z: 2.5, bearing: 90 deg}}
      - {labels.change: behind the users, surfaces.0: {x: 13.7, z: 2.5, bearing: -90 deg}}
      - *loss
      - *amplitude
      - *bit
      - *bits
      - *soon
      - *late
      - *later
      - {labels.change: multipath, tracing.reflections: 0}  # here the change is to take the reflections away
      - {labels: {change: multipath, kind: none}, tracing.reflections: 0, surfaces: []}
      - *wide
      - *wide_none
  - name: office plates  # turned for each desk, so that it mirrors the array onto that desk
    scene: *office
    labels: *in_office
    zip:
      labels.row: *desks
      users.0.x: *x
      users.0.z: *z
      surfaces.0.bearing: [-106.58 deg, -144.71 deg, -139.9 deg, -165.38 deg, 171.52 deg, -175.01 deg]
      surfaces.0.downtilt: [7.49 deg, 7.92 deg, 28.01 deg, 6.79 deg, 16.03 deg, 10.89 deg]
    cases:
      - {labels: {kind: plate, cells: 16}, surfaces.0: {columns: 16, rows: 16, control: mirror}}
      - {labels: {kind: plate, cells: 32}, surfaces.0: {columns: 32, rows: 32, control: mirror}}
      - {labels: {kind: plate, cells: 64}, surfaces.0: {columns: 64, rows: 64, control: mirror}}
summary:
  scheme: airy_joint
  baseline: best_path
  tables:
    - {title: "Bending against straight beams, by the kind of surface", by: [group, kind], where: "change == ''"}
