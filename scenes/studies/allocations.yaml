name: allocations
description: The campaign and four random users under equal SINR and water-filling, and the rooms under water-filling.
parts:
  - include: blockers
    labels: {group: campaign}
    grid: {power_allocation: [equal_sinr, water_filling]}
  - include: rooms
    labels: {group: rooms}
    scene: {power_allocation: water_filling}
  - labels: {group: four users}
    length_unit: m
    scene:
      snr_db: 20
      drop: {users: 4, x: [-1, 1], z: [2.5, 5]}
      blockers: [{kind: strip, z: 2, center: 0, width: 0.45}]
    grid:
      drop.seed: {from: 0, to: 99, step: 1}
      power_allocation: [equal_sinr, water_filling]
schemes: [focusing, best_path, airy, airy_joint, digital_zf]
summary:
  tables:
    - by: [group, power_allocation]
    - {table: means, by: [group, power_allocation]}
