"""What a scene is: its classes, its fields by path, its checks, and many scenes as columns."""
