"""What a report shows: a module for each family of methods, under the family's name.

Each has `PAGES`, which maps a task's name to a function from its result to a list of sections.
"""
