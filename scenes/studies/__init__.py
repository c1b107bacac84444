"""The built-in studies, each an ordinary sweep file."""
