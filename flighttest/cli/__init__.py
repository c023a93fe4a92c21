"""The command line. Slow libraries are imported inside the commands, so that --help is instant."""
