"""The parts of `hyetos demo`: a module for each family of methods, under the family's name.

Each has `prepare(folder)`, which writes any data that it needs and returns the text of its job file;
`compare(folder)`, which returns a caption and a table of the results beside the known truth; and `REPORTS`,
the stores to draw.
"""
