name: eligibility
description: Where the Airy beam is usable, over 19 ranges and 3 blocked fractions.
length_unit: lambda
scene:
  airy_user: 0
  users: [{x: -5, z: 250}, {x: 3.5, z: 300}]
  blockers: [{kind: knife_edge, z: 150, edge: 0, blocks: left}]
schemes: [focusing, airy, unblocked]
# The blocked fraction f is the share of the ray fan from the aperture (D = 30.87) to user 0
# that the edge covers. At depth s = z / z_user:  edge = s x_user + (f - 1/2) D (1 - s).
cases:
  - {labels.fraction: 0.5, users: [{x: -3.5, z: 175}, {x: 2.45, z: 210}], blockers.0.z: 105, blockers.0.edge: -2.1}
  - {labels.fraction: 0.75, users: [{x: -3.5, z: 175}, {x: 2.45, z: 210}], blockers.0.z: 105, blockers.0.edge: 0.987}
  - {labels.fraction: 1, users: [{x: -3.5, z: 175}, {x: 2.45, z: 210}], blockers.0.z: 105, blockers.0.edge: 4.074}
  - {labels.fraction: 0.5, users: [{x: -4, z: 200}, {x: 2.8, z: 240}], blockers.0.z: 120, blockers.0.edge: -2.4}
  - {labels.fraction: 0.75, users: [{x: -4, z: 200}, {x: 2.8, z: 240}], blockers.0.z: 120, blockers.0.edge: 0.687}
  - {labels.fraction: 1, users: [{x: -4, z: 200}, {x: 2.8, z: 240}], blockers.0.z: 120, blockers.0.edge: 3.774}
  - {labels.fraction: 0.5, users: [{x: -4.5, z: 225}, {x: 3.15, z: 270}], blockers.0.z: 135, blockers.0.edge: -2.7}
  - {labels.fraction: 0.75, users: [{x: -4.5, z: 225}, {x: 3.15, z: 270}], blockers.0.z: 135, blockers.0.edge: 0.387}
  - {labels.fraction: 1, users: [{x: -4.5, z: 225}, {x: 3.15, z: 270}], blockers.0.z: 135, blockers.0.edge: 3.474}
  - {labels.fraction: 0.5, users: [{x: -5, z: 250}, {x: 3.5, z: 300}], blockers.0.z: 150, blockers.0.edge: -3}
  - {labels.fraction: 0.75, users: [{x: -5, z: 250}, {x: 3.5, z: 300}], blockers.0.z: 150, blockers.0.edge: 0.087}
  - {labels.fraction: 1, users: [{x: -5, z: 250}, {x: 3.5, z: 300}], blockers.0.z: 150, blockers.0.edge: 3.174}
  - {labels.fraction: 0.5, users: [{x: -5.5, z: 275}, {x: 3.85, z: 330}], blockers.0.z: 165, blockers.0.edge: -3.3}
  - {labels.fraction: 0.75, users: [{x: -5.5, z: 275}, {x: 3.85, z: 330}], blockers.0.z: 165, blockers.0.edge: -0.213}
  - {labels.fraction: 1, users: [{x: -5.5, z: 275}, {x: 3.85, z: 330}], blockers.0.z: 165, blockers.0.edge: 2.874}
  - {labels.fraction: 0.5, users: [{x: -6, z: 300}, {x: 4.2, z: 360}], blockers.0.z: 180, blockers.0.edge: -3.6}
  - {labels.fraction: 0.75, users: [{x: -6, z: 300}, {x: 4.2, z: 360}], blockers.0.z: 180, blockers.0.edge: -0.513}
  - {labels.fraction: 1, users: [{x: -6, z: 300}, {x: 4.2, z: 360}], blockers.0.z: 180, blockers.0.edge: 2.574}
  - {labels.fraction: 0.5, users: [{x: -7, z: 350}, {x: 4.9, z: 420}], blockers.0.z: 210, blockers.0.edge: -4.2}
  - {labels.fraction: 0.75, users: [{x: -7, z: 350}, {x: 4.9, z: 420}], blockers.0.z: 210, blockers.0.edge: -1.113}
  - {labels.fraction: 1, users: [{x: -7, z: 350}, {x: 4.9, z: 420}], blockers.0.z: 210, blockers.0.edge: 1.974}
  - {labels.fraction: 0.5, users: [{x: -8, z: 400}, {x: 5.6, z: 480}], blockers.0.z: 240, blockers.0.edge: -4.8}
  - {labels.fraction: 0.75, users: [{x: -8, z: 400}, {x: 5.6, z: 480}], blockers.0.z: 240, blockers.0.edge: -1.713}
  - {labels.fraction: 1, users: [{x: -8, z: 400}, {x: 5.6, z: 480}], blockers.0.z: 240, blockers.0.edge: 1.374}
  - {labels.fraction: 0.5, users: [{x: -9, z: 450}, {x: 6.3, z: 540}], blockers.0.z: 270, blockers.0.edge: -5.4}
  - {labels.fraction: 0.75, users: [{x: -9, z: 450}, {x: 6.3, z: 540}], blockers.0.z: 270, blockers.0.edge: -2.313}
  - {labels.fraction: 1, users: [{x: -9, z: 450}, {x: 6.3, z: 540}], blockers.0.z: 270, blockers.0.edge: 0.774}
  - {labels.fraction: 0.5, users: [{x: -10, z: 500}, {x: 7, z: 600}], blockers.0.z: 300, blockers.0.edge: -6}
  - {labels.fraction: 0.75, users: [{x: -10, z: 500}, {x: 7, z: 600}], blockers.0.z: 300, blockers.0.edge: -2.913}
  - {labels.fraction: 1, users: [{x: -10, z: 500}, {x: 7, z: 600}], blockers.0.z: 300, blockers.0.edge: 0.174}
  - {labels.fraction: 0.5, users: [{x: -12, z: 600}, {x: 8.4, z: 720}], blockers.0.z: 360, blockers.0.edge: -7.2}
  - {labels.fraction: 0.75, users: [{x: -12, z: 600}, {x: 8.4, z: 720}], blockers.0.z: 360, blockers.0.edge: -4.113}
  - {labels.fraction: 1, users: [{x: -12, z: 600}, {x: 8.4, z: 720}], blockers.0.z: 360, blockers.0.edge: -1.026}
  - {labels.fraction: 0.5, users: [{x: -15, z: 750}, {x: 10.5, z: 900}], blockers.0.z: 450, blockers.0.edge: -9}
  - {labels.fraction: 0.75, users: [{x: -15, z: 750}, {x: 10.5, z: 900}], blockers.0.z: 450, blockers.0.edge: -5.913}
  - {labels.fraction: 1, users: [{x: -15, z: 750}, {x: 10.5, z: 900}], blockers.0.z: 450, blockers.0.edge: -2.826}
  - {labels.fraction: 0.5, users: [{x: -18, z: 900}, {x: 12.6, z: 1080}], blockers.0.z: 540, blockers.0.edge: -10.8}
  - {labels.fraction: 0.75, users: [{x: -18, z: 900}, {x: 12.6, z: 1080}], blockers.0.z: 540, blockers.0.edge: -7.713}
  - {labels.fraction: 1, users: [{x: -18, z: 900}, {x: 12.6, z: 1080}], blockers.0.z: 540, blockers.0.edge: -4.626}
  - {labels.fraction: 0.5, users: [{x: -22, z: 1100}, {x: 15.4, z: 1320}], blockers.0.z: 660, blockers.0.edge: -13.2}
  - {labels.fraction: 0.75, users: [{x: -22, z: 1100}, {x: 15.4, z: 1320}], blockers.0.z: 660, blockers.0.edge: -10.113}
  - {labels.fraction: 1, users: [{x: -22, z: 1100}, {x: 15.4, z: 1320}], blockers.0.z: 660, blockers.0.edge: -7.026}
  - {labels.fraction: 0.5, users: [{x: -28, z: 1400}, {x: 19.6, z: 1680}], blockers.0.z: 840, blockers.0.edge: -16.8}
  - {labels.fraction: 0.75, users: [{x: -28, z: 1400}, {x: 19.6, z: 1680}], blockers.0.z: 840, blockers.0.edge: -13.713}
  - {labels.fraction: 1, users: [{x: -28, z: 1400}, {x: 19.6, z: 1680}], blockers.0.z: 840, blockers.0.edge: -10.626}
  - {labels.fraction: 0.5, users: [{x: -34, z: 1700}, {x: 23.8, z: 2040}], blockers.0.z: 1020, blockers.0.edge: -20.4}
  - {labels.fraction: 0.75, users: [{x: -34, z: 1700}, {x: 23.8, z: 2040}], blockers.0.z: 1020, blockers.0.edge: -17.313}
  - {labels.fraction: 1, users: [{x: -34, z: 1700}, {x: 23.8, z: 2040}], blockers.0.z: 1020, blockers.0.edge: -14.226}
  - {labels.fraction: 0.5, users: [{x: -38, z: 1900}, {x: 26.6, z: 2280}], blockers.0.z: 1140, blockers.0.edge: -22.8}
  - {labels.fraction: 0.75, users: [{x: -38, z: 1900}, {x: 26.6, z: 2280}], blockers.0.z: 1140, blockers.0.edge: -19.713}
  - {labels.fraction: 1, users: [{x: -38, z: 1900}, {x: 26.6, z: 2280}], blockers.0.z: 1140, blockers.0.edge: -16.626}
  - {labels.fraction: 0.5, users: [{x: -40, z: 2000}, {x: 28, z: 2400}], blockers.0.z: 1200, blockers.0.edge: -24}
  - {labels.fraction: 0.75, users: [{x: -40, z: 2000}, {x: 28, z: 2400}], blockers.0.z: 1200, blockers.0.edge: -20.913}
  - {labels.fraction: 1, users: [{x: -40, z: 2000}, {x: 28, z: 2400}], blockers.0.z: 1200, blockers.0.edge: -17.826}
  - {labels.fraction: 0.5, users: [{x: -48, z: 2400}, {x: 33.6, z: 2880}], blockers.0.z: 1440, blockers.0.edge: -28.8}
  - {labels.fraction: 0.75, users: [{x: -48, z: 2400}, {x: 33.6, z: 2880}], blockers.0.z: 1440, blockers.0.edge: -25.713}
  - {labels.fraction: 1, users: [{x: -48, z: 2400}, {x: 33.6, z: 2880}], blockers.0.z: 1440, blockers.0.edge: -22.626}
summary:
  tables:
    - table: eligibility
      published: 29 of 57, on the paper's own rows.
    - {table: eligibility, by: [fraction]}
