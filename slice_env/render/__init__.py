"""Pictures of the games. Importing this loads no drawing library."""
