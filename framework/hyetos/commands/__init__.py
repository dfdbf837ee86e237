"""The subcommands of `hyetos`, and what they print."""
