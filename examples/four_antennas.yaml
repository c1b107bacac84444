# airysweep run four_antennas.yaml --out antennas.zarr
# airysweep plot antennas.zarr --x snr_db --by drop.antennas --stat mean --schemes focusing airy --out antennas.pdf
length_unit: m
scene:
  drop: {users: 2, x: [-1, 1], z: [2.5, 5]}
  blockers: [{kind: strip, z: 2, center: 0, width: 0.45}]
grid:
  drop.antennas: [1, 4]
  drop.seed: {from: 0, to: 99, step: 1}
  snr_db: {from: 0, to: 30, step: 10}
summary: {tables: [{table: outcomes, by: [drop.antennas, snr_db]}]}
