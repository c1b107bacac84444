"""The limits on a user's input. Anything over them is refused at once. docs/sweep-files.md lists them."""

# These limit how many of each thing one scene has.
ELEMENTS = 16_384  # in all the rows of the array
USERS = 512  # under time sharing, or with RF chains that serve them in turns
USERS_AT_ONCE = 64  # otherwise
STATIONS = 32
RADIO_CHANNEL = 1_000_000  # the highest number of a station's radio channel
PEOPLE = 1_000  # of a crowd
CROWD_FLOOR = 1_000  # [m]; the extent of its floor along x and along z
NAME_CHARACTERS = 80  # of a station or a desk
USER_ANTENNAS = 64  # of one user
BLOCKERS = 16
OBJECTS = 5_000
OPENINGS = 64  # in one wall
WAYPOINTS = 64  # of one user or obstacle
MATERIALS = 200
LAYERS = 16  # of one material
WALL_LOSS_DB = 100  # the highest loss by which a material can be given
SURFACES = 8
SURFACE_CELLS = 65_536  # of all surfaces together
MOMENTS = 100_000  # of an episode
REFLECTIONS = 20  # on one path
PROBES = 1_000_000
TONES = 4_096
FFT_POINTS = 2**22

# These limit the products with which the time and the memory of one scene grow.
SURFACE_SIZE = 2**23  # the cells of all surfaces, times the array's elements
# A network holds so many complex numbers: the users' antennas, times all stations' elements, times the tones.
NETWORK_SIZE = 2**25
LOCAL_MEAN_TONES = 16  # In that product, a local mean counts as at least so many tones,
LOCAL_MEAN_PLACES = 8  # and each tone of a wideband one counts so many times.
# Let M be the number of a room's mirror images, with the room itself, and C the number of the blockers' corners. Let U
# be the number of users, plus the antennas of each user who has several. The size of the room is then (C M)² U M in two
# dimensions, and (C + 1) M in three.
ROOM_SIZE = 4_000_000  # the square of the blockers' mirrored corners, times the users' mirror images
ROOM_SIZE_3D = 4_000  # in three dimensions, the mirrored upright edges

# These limit lengths, in wavelengths.
SPACING_WAVELENGTHS = 32  # between the array's elements
LENGTH_WAVELENGTHS = 1e8  # Beyond this, double precision no longer holds the phase to the promised accuracy.
PLACE_WAVELENGTHS = 1e10  # A traced scene may lie this far from the origin, because it is solved about its array.

CANDIDATES = 2_000  # places for a station that the user gives to `place`
MAP_CELLS = 1_000_000  # of one radio map

# These limit one sweep.
SCENES = 20_000_000
# A run holds the results of many scenes at once. With more users than `USERS_AT_ONCE`, the scenes times the users are
# limited to what a block of a store holds with that many users.
SCENES_TIMES_USERS = 2**20
LABELS = 200
METRICS = 30  # also of one store; a run notes what a cell lacks in the bits of a 32-bit number
METRIC_NAME = 40  # characters
METRIC_TEXT = 80  # characters of a metric's units or long name
PARTS = 2_000
PART_DEPTH = 8  # levels of parts and includes inside each other
PLAN_VARIANTS = 500  # ways in which it reads its floor plans

# These limit one survey. The time and the memory of a calibration grow with its rows.
SURVEY_ROWS = 5_000
FEWEST_SURVEY_ROWS = 20
SURVEY_SITES = 64

# These limit the user's own parameters.
PARAMS = 64  # names in one sweep or store
PARAM_CHARACTERS = 200  # of a word
PARAM_WHOLE_NUMBER = 10**12  # A scene's identity keeps 41 bits of a number, so it tells all of these apart.
PARAM_NUMBER = 1e100  # A column holds words as numbers beyond this.

# These limit one file.
SWEEP_FILE_BYTES = 16 * 2**20
YAML_DEPTH = 40
YAML_VALUES = 2_000_000  # with its aliases expanded
TABLE_FILE_BYTES = 256 * 2**20
WORKBOOK_BYTES = 64 * 2**20  # after unpacking
SHEET_CELLS = 2_000_000
PLAN_LAYERS = 200
LAYER_PARTS = 64  # of one layer of a floor plan
PLAN_LINES = 2_000_000  # entities of a drawing with its blocks expanded, or triangles of a Sionna scene
PATTERN_GAINS = 70_000  # This is enough for one gain at each degree of both angles.
PREDICTOR_BYTES = 4 * 2**20

# These limit the files that a store keeps of its sweeps. They lie in its attributes, which every reader loads.
# A larger plug-in is refused. Of any other file, the store keeps the name and the hash, so that its sweep still runs.
KEPT_FILE_BYTES = 4 * 2**20
KEPT_STORE_BYTES = 16 * 2**20  # of all the files together
KEPT_VALUES = 100_000  # in the keys of a sweep from Python; writing more as a sweep file would take seconds
