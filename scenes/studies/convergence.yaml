name: convergence
description: The principal scene against the FFT step and window, approaching exact.
length_unit: lambda
scene:
  airy_user: 0
  users: [{x: -5, z: 250}, {x: 3.5, z: 300}]
  blockers: [{kind: knife_edge, z: 150, edge: 0, blocks: left}]
schemes: [focusing, airy, digital_zf]
parts:
  - name: exact
  - name: periodic_fft
    scene: {channel: periodic_fft}
    # Cells are the default feed. They give each element a pattern and the end elements half their
    # weight, so only point sources approach exact.
    grid:
      fft.feed: [cells, points]
    cases:
      - {labels.window: 256, fft: {step: 0.5, points: 512}}
      - {labels.window: 1024, fft: {step: 0.5, points: 2048}}
      - {labels.window: 4096, fft: {step: 0.5, points: 8192}}
      - {labels.window: 16384, fft: {step: 0.5, points: 32768}}
      - {labels.window: 256, fft: {step: 0.25, points: 1024}}
      - {labels.window: 1024, fft: {step: 0.25, points: 4096}}
      - {labels.window: 4096, fft: {step: 0.25, points: 16384}}
      - {labels.window: 16384, fft: {step: 0.25, points: 65536}}
      - {labels.window: 256, fft: {step: 0.125, points: 2048}}
      - {labels.window: 1024, fft: {step: 0.125, points: 8192}}
      - {labels.window: 4096, fft: {step: 0.125, points: 32768}}
      - {labels.window: 16384, fft: {step: 0.125, points: 131072}}
      - {labels.window: 256, fft: {step: 0.0625, points: 4096}}
      - {labels.window: 1024, fft: {step: 0.0625, points: 16384}}
      - {labels.window: 4096, fft: {step: 0.0625, points: 65536}}
      - {labels.window: 16384, fft: {step: 0.0625, points: 262144}}
      - {labels.window: 256, fft: {step: 0.03125, points: 8192}}
      - {labels.window: 1024, fft: {step: 0.03125, points: 32768}}
      - {labels.window: 4096, fft: {step: 0.03125, points: 131072}}
      - {labels.window: 16384, fft: {step: 0.03125, points: 524288}}
      - {labels.window: 256, fft: {step: 0.015625, points: 16384}}
      - {labels.window: 1024, fft: {step: 0.015625, points: 65536}}
      - {labels.window: 4096, fft: {step: 0.015625, points: 262144}}
      - {labels.window: 16384, fft: {step: 0.015625, points: 1048576}}
summary:
  tables:
    - table: scenes
      title: Sum rates by FFT step and window (in wavelengths)
      columns: [channel, fft.feed, fft.step/lambda, window, focusing.sum_rate, airy.sum_rate, digital_zf.sum_rate]
