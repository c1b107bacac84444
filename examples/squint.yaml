# airysweep run squint.yaml --out squint.zarr
# airysweep plot squint.zarr --scene 0 --show tones --schemes focusing airy digital_zf --out squint.pdf
length_unit: m
scene:
  array: {elements: 128}
  snr_db: 30
  users: [{x: 1.5, z: 3}]
  blockers: [{kind: knife_edge, z: 1.5, edge: 0.85}]
  wideband: {bandwidth: 10 %, tones: 33}
