"""The beamforming schemes. Private."""
