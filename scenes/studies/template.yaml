name: room
description: A commented sweep file to start your own from.
length_unit: m  # of bare lengths; also cm, mm or lambda. Any length may carry its own unit.

# The array lies along x at z = 0 and faces +z. Only `users` is required.
scene:
  frequency: 28 GHz
  array: {elements: 64, spacing: 0.49 lambda}
  snr_db: 20  # of a matched beam to user 0 in free space; or noise_power, or link_budget
  users:
    - {x: -0.05, z: 2.7}
    - {x: 0.10, z: 3.2}
  blockers:
    - {kind: knife_edge, z: 1.6, edge: 0, blocks: left}  # a wall over x <= edge
    # - {kind: strip, z: 2, center: 0.2, width: 5 cm, material: glass, thickness: 6 mm}
    # - {kind: strip, z: 2, center: 0, width: 0.45, bottom: 0, top: 1.75}  # a person; give the array and users a y
  # room: {right: {at: 1.5, material: plasterboard, thickness: 12.5 mm}}  # or left, back, floor, ceiling

schemes: [focusing, airy, digital_zf]
# In a room, add best_path to the schemes, and compare with it:
# summary: {baseline: best_path}

# Every combination is a scene. Other axes: cases, zip, random, table, parts.
grid:
  blockers.0.edge: {from: -0.08, to: 0.08, count: 17}
  users.0.x: {from: -0.25, to: 0.05, step: 0.01}
