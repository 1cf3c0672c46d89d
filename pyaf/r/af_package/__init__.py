"""R's package AF, version 0.1.5. The folder is not called `AF`, which is the name of its result."""
