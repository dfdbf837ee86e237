"""The subcommands of `hyetos`, and what they print."""

from hyetos.compute.memory import spare_addresses

spare_addresses()  # before any command's imports
