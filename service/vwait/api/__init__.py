"""The HTTP interface: parse, call, shape the answer."""
