name: walking
description: A person crosses a link at walking speed. How old may the beams be?
length_unit: m
scene:
  airy_user: 0
  snr_db: 25
  users: [{x: 0, z: 3.5}, {x: 1.5, z: 2}]
  blockers: [{kind: strip, z: 2.5, center: 0, width: 0.45, vx: 1.4 m/s}]
schemes: [focusing, best_path, airy, trained_estimate, digital_zf]
zip:  # the same aperture at both frequencies
  frequency: [28 GHz, 140 GHz]
  array.elements: [64, 320]
  training.probes: [96, 480]
grid:
  beam_age: [0, 2 ms, 5 ms, 10 ms, 20 ms, 50 ms, 100 ms, 200 ms, 500 ms]
  time: {from: -0.2 s, to: 0.2 s, step: 10 ms}  # the person hides some of the array from -0.19 s to 0.19 s
summary:
  tables:
    - {table: means, by: [frequency/GHz, beam_age/ms]}
