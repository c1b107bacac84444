name: beyond
description: The blocker and multiuser rows under the best beams that phase shifters can make.
parts:
  - include: blockers
  - include: multiuser
schemes: [focusing, bessel, airy, airy_joint, phase_only, digital_zf]
summary:
  tables:
    - {table: schemes, title: Schemes on the blocker rows, where: stratum == 'blocker'}
    - {table: schemes, by: [family], where: "stratum in ['blocker', 'multiuser']"}
    - by: [stratum]
