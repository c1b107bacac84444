name: baseline
description: Free space, with user 1 passing behind user 0.
length_unit: lambda
scene:
  airy_user: 0
  users: [{x: -5, z: 250}, {x: 3.5, z: 300}]
  snr_db: 20
  regularization: 1e-10
schemes: [focusing]
grid:
  users.1.x: {from: -15, to: 10, step: 0.25}
summary:
  tables:
    - table: scenes
      title: Where the users line up
      where: raw_condition_number > 20
      columns: [users.1.x/lambda, raw_condition_number, condition_number, sum_rate]
      published: a raw condition number that peaks at about 220, at x = -6 wavelengths.
    - table: ranges
