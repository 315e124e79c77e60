"""A stress in words, tables and charts."""
