"""This module defines the tables in which compiled code reads a world. `layout.py` fills them.

`Space` holds what a ray meets in three dimensions, and is all that the field of a known path needs. `TopView` holds
what the search for paths sees from above. Lengths are in wavelengths of the carrier, angles are in radians, and y
is up. The plan is the plane of x and z, and the array's centre stands at its origin.

Most tables are arrays of records. A thing is known by the number of its row, and a pair of fields `first` and `stop`
gives a range of rows of another table. A material is one side of a wall or a solid, and is known by its row of
`Space.tables`. The material -1 stands for the inside of a solid, which no ray can reach.
"""

from typing import NamedTuple

from airysweep.pipeline.arrays import Complexes, Indices, Reals, Records, record_type

from .box_tree import Tree

# A plane is upright or horizontal, and holds one face or several.
#   first, stop    its rows of `Space.faces`
#   gain           the row of `TopView.gains` for a reflection at a horizontal plane; -1 for an upright one
#   nx, ny, nz     its unit normal; ny is 0 if it is upright, 1 for the floor or a top, and -1 for those that face down
#   offset         the dot product of the normal with any of its points
# A place along the line of an upright plane is the coordinate nz * x - nx * z.
PLANE = record_type("first stop gain", "nx ny nz offset")

# A face is a flat part of a body, with four corners. Only the floor and the ceiling have none, as they are endless.
#   plane          its row of `Space.planes`
#   front, back    its materials on the side to which the plane's normal points, and on the other side
FACE = record_type("plane front back", "")

# An edge is a straight line that diffracts. It is upright or horizontal.
#   first, stop                      its rows of `Space.wedge_faces`, which are sorted by their angles
#   first_boundary, stop_boundary    its rows of `TopView.boundaries`
#   low_end, high_end                1 if that end diffracts too; 0 if it is far away, or on the floor or the ceiling
#   low, high                        the places of its ends, along its direction and from its origin
#   model_error                      the estimated relative error of the field that it diffracts
EDGE = record_type("first stop first_boundary stop_boundary low_end high_end", "low high model_error")

# A wedge face is a half plane that starts at an edge. The end of a thin wall has one, and the corner of a box has two.
#   ahead, behind    its materials toward larger and toward smaller angles
#   parts_spaces     1 if it is opaque, and more than one of the sectors between its edge's faces is open
#   angle            its angle about the edge, from 0 to 2 pi; see `Space.frames`
WEDGE_FACE = record_type("ahead behind parts_spaces", "angle")

# A boundary is a direction from an edge in which the incident ray, or a reflected one, ends. The diffracted field is
# strongest there.
#   sign, offset    it lies where outgoing + sign * incoming = offset, for the angles of the directions from the edge to
#                   the receiver and to the source
#   power           the typical power of the ray that ends there, relative to that of the incident ray
BOUNDARY = record_type("", "sign offset power")

# A bounce is a sequence of reflections at horizontal planes, which `Space.bounce_planes` lists. It may be empty.
#   reflections    the number of its reflections
#   plane_bits     the `TopView.plane_bits` of its planes, joined by "or"
#   next_group     the first later row that has other `plane_bits`
#   sign, shift    the image of a source at the height y lies at the height sign * y + shift
BOUNCE = record_type("reflections plane_bits next_group", "sign shift")

# A segment is the piece of an upright plane's line between two corners. It stands for all the faces above that piece.
#   plane                      its row of `Space.planes`
#   front, back                the rows of `TopView.gains` for a reflection on the side of the normal, and on the other
#   through                    the row of `TopView.gains` for a ray that crosses it
#   plane_bits                 the `TopView.plane_bits` of the horizontal planes at the tops and bottoms of its faces
#   first, stop                the range of `TopView.edge_lists` that has its horizontal edges
#   low_corner, high_corner    the rows of `TopView.corners` at its ends
#   low, high                  the places of its ends along the line
SEGMENT = record_type("plane front back through plane_bits first stop low_corner high_corner", "low high")

# A corner is a point of the plan at which upright faces end or cross.
#   first, stop    the range of `TopView.edge_lists` that has its upright edges
#   x, z           its position
CORNER = record_type("first stop", "x z")


class Space(NamedTuple):
    """A space holds all that a ray can meet, with its materials at one frequency."""

    k: float  # the wavenumber, which is 2 pi at the carrier
    is_3d: bool  # if not, nothing changes along y
    planes: Records  # `PLANE`: the upright ones, and then the horizontal ones
    faces: Records  # `FACE`, sorted by plane; where two overlap, the first counts
    # (faces, 4, 4): a point of a face's plane lies on the face if border . (x, y, z, 1) >= 0 for all four borders.
    borders: Reals
    # This tree holds all faces but the floor, the ceiling and the two mirrors of each level sheet. Its ten values are
    # the plane's nx, ny, nz and offset, the lowest x, y and z of the face, and its highest x, y and z.
    tree: Tree
    edges: Records  # `EDGE`
    # (4 * edges, 3): the rows from 4 * edge on hold the edge's origin, its unit direction e, and the unit vectors u and
    # v = e x u. An angle about the edge is 0 along u, and pi / 2 along v.
    frames: Reals
    wedge_faces: Records  # `WEDGE_FACE`
    tables: Complexes  # (materials, angles, 4): R for TE and TM, and T for both; see `coefficient_tables`
    thicknesses: Reals  # (materials,): that of a sheet which is traced on its centre line, and 0 for all others
    reflects: Indices  # (materials,): 1 if it reflects, and else 0
    bounces: Records  # `BOUNCE`, sorted by `plane_bits` and then by `reflections`; row 0 has no reflection
    bounce_planes: Indices  # (bounces, most reflections): the planes of each, in order from the source; then zeros


class TopView(NamedTuple):
    """A top view holds what the search for paths sees from above, at one frequency and for one polarisation.

    A tall segment is closed from the floor to the ceiling. A ray may pass over, under or through a low one, such as
    the side of a desk or the lintel of a door. A corner is tall if a tall segment ends at it.
    """

    segments: Records  # `SEGMENT`
    # The six values of these trees are the plane's nx, nz and offset, and the segment's `low`, `high` and `plane`.
    tall_segments: Tree
    low_segments: Tree
    corners: Records  # `CORNER`
    # The two values of these trees are x and z.
    tall_corners: Tree
    low_corners: Tree
    edge_lists: Indices  # rows of `Space.edges`: the horizontal edges of each segment, the upright ones of each corner
    # (rows, BINS, BINS): the largest share of the power that a reflection or a crossing keeps, if the cosine of the
    # angle of incidence lies between two bins. `largest_gain` reads it.
    gains: Reals
    boundaries: Records  # `BOUNDARY`
    is_soft: Indices  # (edges,): 1 if the field of a grazing wave vanishes on all its faces, as on a soft boundary
    # (planes,): one bit for each plane with tops or bottoms of prisms or level sheets, and 0 for all others. A beam
    # collects the bits of the objects that it passes, and only those planes are tried for its bounces.
    plane_bits: Indices
    chances: Reals  # for each row of `gains`, the chance that its reflection exists; see `weighted_by_chance`
    top_gain: float = 1.0  # no reflection at the top or the bottom of a prism keeps a larger share of the power
