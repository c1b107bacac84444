"""The first stage turns a scene into a site, which is a world and one transmitter."""
