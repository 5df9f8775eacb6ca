"""Bytes to tables: containers, encodings and file formats. Nothing here knows what a column means."""
