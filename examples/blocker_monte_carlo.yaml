name: blocker-monte-carlo
description: A person 30 cm wide stands anywhere between the array and two users.
length_unit: m
scene:
  users: [{x: -0.2, z: 4}, {x: 0.3, z: 4.5}]
  blockers: [{kind: strip, width: 30 cm}]
random:
  count: 2048
  seed: 1
  method: sobol
  blockers.0.z: {uniform: [1, 3.5]}
  blockers.0.center: {normal: [0, 0.3]}
summary:
  tables:
    - table: reliability
    - by: ["blockers.0.z:5"]
