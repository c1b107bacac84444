name: materials
description: The principal edge as a real wall, with a link budget in dBm.
length_unit: lambda
scene:
  airy_user: 0
  users: [{x: -5, z: 250}, {x: 3.5, z: 300}]
  blockers: [{kind: knife_edge, z: 150, edge: 0, blocks: left}]
  link_budget: {power_dbm: -10, bandwidth: 400 MHz, noise_figure_db: 7}
schemes: [focusing, airy, phase_only, digital_zf]
cases:
  - {blockers.0: {material: plasterboard, thickness: 12.5 mm}}
  - {blockers.0: {material: plasterboard, thickness: 50 mm}}
  - {blockers.0: {material: glass, thickness: 6 mm}}
  - {blockers.0: {material: glass, thickness: 24 mm}}
  - {blockers.0: {material: wood, thickness: 20 mm}}
  - {blockers.0: {material: wood, thickness: 45 mm}}
  - {blockers.0: {material: brick, thickness: 100 mm}}
  - {blockers.0: {material: brick, thickness: 230 mm}}
  - {blockers.0: {material: concrete, thickness: 100 mm}}
  - {blockers.0: {material: concrete, thickness: 200 mm}}
  - {blockers.0: {thickness: 0 mm}}  # opaque
  - {blockers.0: {thickness: 100 mm}}
  - {blockers.0: {thickness: 300 mm}}
summary:
  tables:
    - table: scenes
      title: Sum rates by wall (opaque where no material is named)
      columns: [blockers.0.material, blockers.0.thickness/mm, focusing.sum_rate, airy.sum_rate, phase_only.sum_rate, digital_zf.sum_rate, outcome]
