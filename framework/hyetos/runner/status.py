"""How far a store has come."""

from typing import Any

from hyetos.data.locations import Location
from hyetos.data.results import FINISHED, UNFINISHED
from hyetos.runner import store

ABSENT = "absent"
REPLACING = "replacing"


def progress_of(target: Location) -> dict[str, Any]:
    """The state is absent, unfinished, finished, or replacing: finished, with an unfinished replacement beside it."""
    place = store.real(target)
    staged = place.with_suffix_added(store.STAGED)
    with place.explaining_refusal():
        attrs = store.attributes(place)
    beside = store.staged_attributes(place)
    if attrs is None and beside is None:
        return {"store": str(target), "state": ABSENT}
    state = FINISHED if attrs and attrs["hyetos_state"] == FINISHED else UNFINISHED
    if beside:
        place = staged
        attrs = beside
        state = REPLACING if state == FINISHED else UNFINISHED
    assert attrs is not None
    blocks = attrs.get("hyetos_blocks", 0)
    whole = attrs["hyetos_state"] == FINISHED
    done = blocks if whole else len(store.receipts(place))
    return {
        "store": str(target),
        "state": state,
        "task": attrs.get("hyetos_task", "a job that has just begun"),
        "blocks": blocks,
        "blocks_done": done,
        "parts_fetched": 0 if whole else len(store.fetched_parts(place)),
        "share": done / blocks if blocks else float(whole),
        "resume": None if state == FINISHED else store.noted_command(place),
    }
