"""R's package paf, version 1.0. The folder is not called `paf`, which is the name of its function."""
