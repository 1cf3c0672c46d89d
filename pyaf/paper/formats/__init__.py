"""One writer for each format. A label is always written as text, whatever characters it holds."""
