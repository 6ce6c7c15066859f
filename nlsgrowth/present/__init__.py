"""Plain tables and arrays to text, HTML and figures."""
