name: search-quality
description: The coarse-to-fine search against a dense grid.
length_unit: lambda
scene:
  airy_user: 0
  users: [{x: -5, z: 250}, {x: 3.5, z: 300}]
  blockers: [{kind: knife_edge, z: 150, edge: 0, blocks: left}]
schemes: [airy, airy_grid]
parts:
  # The blocked fraction f is the share of the ray fan from the aperture (D = 30.87) to user 0
  # that the edge covers. At depth s = z / z_user:  edge = s x_user + (f - 1/2) D (1 - s).
  - name: knife edge
    cases:
      - {labels: {fraction: 0.25, depth: 0.4}, blockers.0.z: 100, blockers.0.edge: -6.6305}
      - {labels: {fraction: 0.25, depth: 0.5}, blockers.0.z: 125, blockers.0.edge: -6.35875}
      - {labels: {fraction: 0.25, depth: 0.6}, blockers.0.z: 150, blockers.0.edge: -6.087}
      - {labels: {fraction: 0.25, depth: 0.8}, blockers.0.z: 200, blockers.0.edge: -5.5435}
      - {labels: {fraction: 0.5, depth: 0.4}, blockers.0.z: 100, blockers.0.edge: -2}
      - {labels: {fraction: 0.5, depth: 0.5}, blockers.0.z: 125, blockers.0.edge: -2.5}
      - {labels: {fraction: 0.5, depth: 0.6}, blockers.0.z: 150, blockers.0.edge: -3}
      - {labels: {fraction: 0.5, depth: 0.8}, blockers.0.z: 200, blockers.0.edge: -4}
      - {labels: {fraction: 0.75, depth: 0.4}, blockers.0.z: 100, blockers.0.edge: 2.6305}
      - {labels: {fraction: 0.75, depth: 0.5}, blockers.0.z: 125, blockers.0.edge: 1.35875}
      - {labels: {fraction: 0.75, depth: 0.6}, blockers.0.z: 150, blockers.0.edge: 0.087}
      - {labels: {fraction: 0.75, depth: 0.8}, blockers.0.z: 200, blockers.0.edge: -2.4565}
      - {labels: {fraction: 1, depth: 0.4}, blockers.0.z: 100, blockers.0.edge: 7.261}
      - {labels: {fraction: 1, depth: 0.5}, blockers.0.z: 125, blockers.0.edge: 5.2175}
      - {labels: {fraction: 1, depth: 0.6}, blockers.0.z: 150, blockers.0.edge: 3.174}
      - {labels: {fraction: 1, depth: 0.8}, blockers.0.z: 200, blockers.0.edge: -0.913}
  - name: closed plane
    scene:
      blockers: [{kind: plane}]
    grid:
      blockers.0.z: [100, 125, 150, 200]
summary:
  scheme: airy_grid
  baseline: airy
  tables:
    - table: gaps
      title: What the dense grid gains over the search
      published: on the paper's own rows, a 95th percentile of 0.053, with 37.6 times the evaluations.
