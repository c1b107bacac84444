# airysweep run channel_set.yaml --out set.zarr
# airysweep channels set.zarr --scheme airy --out channels.mat
length_unit: m
scene:
  snr_db: 20
  drop: {users: 2, x: [-1, 1], z: [2.5, 5]}
  blockers: [{kind: strip, z: 2, center: 0, width: 0.45}]
schemes: [focusing, airy]
grid:
  drop.seed: {from: 0, to: 9999, step: 1}
