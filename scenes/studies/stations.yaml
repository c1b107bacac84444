name: stations
description: Two stations on one radio channel. Does a bent beam disturb the neighbour more, or ever save a station?
length_unit: m
scene:
  link_budget: {power_dbm: 0, bandwidth: 400 MHz, noise_figure_db: 7, max_efficiency: 7.4}
  array: {y: 1.2}  # A station at the height of the users is hidden most often, so bending has its best chance.
  power_allocation: time_sharing
  airy_user: 0
  objects: [{kind: person, x: 0, z: 3}]  # Each case puts its own body in this place.
schemes: [focusing, best_path, airy_b0, airy, airy_joint]
cases:
  - {labels.body: person, objects.0: {kind: person, x: 0, z: 3}}
  - {labels.body: pillar, objects.0: {kind: box, x: 0, z: 2.2, width: 0.4, depth: 0.4, bearing: 20 deg, material: concrete}}
  - {labels.body: cabinet, objects.0: {kind: box, x: -0.3, z: 2.6, width: 1, depth: 0.45, top: 1.9, material: metal}}
  - {labels.body: screen, objects.0: {kind: wall, start: [-0.35, 3.3], end: [0.25, 3.5], bottom: 0.95, top: 1.45, material: metal}}
zip:
  labels.shape: [long line, short line, panel]
  array.elements: [256, 64, 32]
  array.rows: [1, 1, 8]
parts:
  # The south station sends all the time to user 0, who stands in the shadow. The others are the neighbour's users.
  - labels: {question: disturb}
    scene:
      stations: &both
        - &south {name: south, x: 0, z: 0}
        - {name: north, x: 0.5, z: 9.7, bearing: 180 deg}
      users:
        - {x: 0, y: 1.2, z: 4, station: south}
        - {x: -2, y: 1.2, z: 5.5, station: north}
        - {x: -0.7, y: 1.2, z: 5.5, station: north}
        - {x: 0.7, y: 1.2, z: 5.5, station: north}
        - {x: 2, y: 1.2, z: 5.5, station: north}
        - {x: -1.5, y: 1.2, z: 7.5, station: north}
        - {x: -0.3, y: 1.2, z: 7.5, station: north}
        - {x: 0.3, y: 1.2, z: 7.5, station: north}
        - {x: 1.5, y: 1.2, z: 7.5, station: north}
    grid:
      users.0.x: [0, 0.15, 0.3]
    cases: &surroundings
      - {labels.surroundings: alone}
      - labels.surroundings: room
        room:
          left: {at: -3, material: plasterboard, thickness: 12.5 mm}
          right: {at: 3, material: concrete}
          floor: {at: 0, material: concrete}
          ceiling: {at: 2.7, material: ceiling_board, thickness: 15 mm}
  # Two desks are in the shadow, and two are in the open. Does the south station alone meet their demand?
  - labels: {question: save}
    scene:
      users:
        - {x: 0, y: 1.2, z: 4}
        - {x: 0.2, y: 1.2, z: 5}
        - {x: -2, y: 1.2, z: 4.5}
        - {x: 1.6, y: 1.2, z: 4.5}
    cases: *surroundings
    grid:
      link_budget.power_dbm: [-15, 0]
      users.*.demand: [100 Mbit/s, 200 Mbit/s, 400 Mbit/s, 600 Mbit/s]
    parts:
      - {name: one station, scene: {stations: [*south]}}
      - {name: two stations, scene: {stations: *both}}
summary:
  scheme: airy_joint
  baseline: best_path
  judge: total_throughput
  tables:
    - by: [question, surroundings, shape]
