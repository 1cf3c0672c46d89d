"""R's formula language: syntax, functions, terms and design matrices."""
