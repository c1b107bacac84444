"""The labelled Zarr dataset: schema, writer, reader and provenance. Private."""
