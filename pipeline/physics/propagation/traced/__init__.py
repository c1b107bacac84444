"""The traced channel: paths by images, with edges by the uniform theory of diffraction. See docs/theory.md.

docs/tracer.md gives the steps of the method. The modules of this package use these terms:

- Plan: It is the world as seen from above, with the axes x and z.
- Sheet: It is a wall that rays treat as infinitely thin, on the real wall's centre line. It may let waves through.
- Level sheet: It is a horizontal sheet, at half the height of the real slab.
- Prism: It is an opaque solid with vertical sides. Boxes become prisms, and so do opaque walls and slabs that are at
  least two wavelengths thick.
- Corner: It is a point of the plan at which faces end or cross.
- Segment: It is the straight line between two corners of the plan.
- Tall, low: A tall segment is closed from the floor to the ceiling. A ray may pass above, below or through a low
  segment.
- Edge: It is a vertical or horizontal line that diffracts. Each free end of an edge diffracts too.
- Wedge face: It is a half plane that starts at an edge. The end of a thin wall has one, and the corner of a box has
  two.
- Boundary: It is a direction from an edge in which the incident ray or a reflected ray ends. Diffraction is strongest
  there.
- Keller point: It is the point of an edge that makes a path shortest. There, the arriving ray and the leaving ray have
  the same angle to the edge.
- Image: It is the point from which a ray seems to come after its reflections. It is also called an image source.
- Beam: It is all the rays from one image between two directions.
- Span: It is a piece of a beam that ends on one tall segment.
- Viewpoint: It is a point on the array or on an edge from which beams are traced.
- Chain: It is a sequence of reflections at vertical planes.
- Bounce: It is a sequence of reflections at horizontal planes.
- Stretch: It is the part of a path from one antenna or edge to the next. It has one chain and one bounce, and it
  becomes a straight line when its reflections are unfolded.
- Visibility interval: It is the part of an edge, or of the array, that one beam sees in the plan.
- Visible edge: It is a visibility interval together with one bounce. So it is an edge as one image sees it in three
  dimensions.
- Edge pair: It is an edge that the array sees, together with the stretch from there to a second edge.
- Gain: In the search, it is the share of the power that remains after a reflection, a transmission or a diffraction.
- Level: It is the number of a search's threshold. The threshold changes by a factor of √2 from one level to the next.
- Row: It is the channel from all elements to one receiver.
"""
