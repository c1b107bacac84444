"""What the engines share in which waves travel toward +z, past boxes whose faces are normal to the axes."""
