"""The traced channel: paths by images, with edges by the uniform theory of diffraction. See docs/theory.md."""
