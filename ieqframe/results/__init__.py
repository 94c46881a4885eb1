"""Solutions, and their way to and from files and pictures."""
