"""The packages that hold tasks, named here so that listing them imports nothing."""

FAMILIES = {
    "extremes": "How large is the 100-year rain?",
}
