"""The last stage turns the beams of a scheme into rates and other results."""
