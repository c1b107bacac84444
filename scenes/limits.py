"""Input over these limits is refused at once. docs/sweep-files.md lists them."""

SCENES = 20_000_000
ELEMENTS = 16_384
USERS = 64
USER_ANTENNAS = 64
BLOCKERS = 16
REFLECTIONS = 20
ROOM_SIZE = 4_000_000  # the mirrored corners, squared, times the users' images: time and memory grow with this
ROOM_SIZE_3D = 4_000  # in three dimensions, the mirrored upright edges
PROBES = 1_000_000
TONES = 4_096
FFT_POINTS = 2**22
SPACING_WAVELENGTHS = 32
LENGTH_WAVELENGTHS = 1e8  # beyond this, double precision no longer holds the phase to the promised accuracy
LABELS = 200
SWEEP_FILE_BYTES = 16 * 2**20
TABLE_FILE_BYTES = 256 * 2**20
WORKBOOK_BYTES = 64 * 2**20  # unpacked
SHEET_CELLS = 2_000_000
YAML_DEPTH = 40
YAML_VALUES = 2_000_000  # counted with aliases expanded
PARTS = 2_000
PART_DEPTH = 8
