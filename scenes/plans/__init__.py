"""Reading floor plans: from a DXF drawing, a table or a Sionna scene to walls and boxes. It needs the extra `plans`."""
