"""The searches for stages, their order and their inputs."""
