"""The `nlsgrowth` command. Its modules import the numerical code only when a command runs."""
