"""Why a series has, or lacks, a result. The numbers are stored, so they never change; new ones go at the end."""

NOT_COMPUTED = 0  # what an unwritten chunk reads as
OK = 1
NO_DATA = 2
TOO_LITTLE_DATA = 3
ALL_DRY = 4
CONSTANT = 5
NOT_CONVERGED = 6
ON_BOUND = 7

# A method with further outcomes numbers them from len(MEANINGS) on.
MEANINGS = (
    "not_computed",
    "ok",
    "no_data",
    "too_little_data",
    "all_dry",
    "constant",
    "not_converged",
    "on_bound",
)
