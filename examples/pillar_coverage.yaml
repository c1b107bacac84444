name: pillar-coverage
description: One user on a grid behind a 16 cm pillar.
length_unit: m
scene:
  frequency: 28 GHz
  blockers: [{kind: strip, z: 1.6, center: 0, width: 16 cm}]
schemes: [focusing, airy, phase_only, digital_zf]
grid:
  users.0.z: {from: 1.7, to: 4, step: 0.1}
  users.0.x: {from: -0.3, to: 0.3, step: 0.02}
