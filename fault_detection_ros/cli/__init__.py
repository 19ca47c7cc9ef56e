"""The `fault-detection` command, with one module per subcommand."""
