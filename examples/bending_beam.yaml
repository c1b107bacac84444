# airysweep run bending_beam.yaml --out bend.zarr
# airysweep plot bend.zarr --scene 0 --show beams --schemes focusing caustic --size 3.5in --title "" --out bend.pdf
length_unit: m
scene:
  frequency: 140 GHz
  array: {elements: 256}
  snr_db: 30
  users: [{x: -0.04, z: 1.5}]
  blockers: [{kind: knife_edge, z: 0.9, edge: 0.01}]
schemes: [focusing, caustic, airy]
