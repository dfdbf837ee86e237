"""What a user can tell the readers about a source."""

from typing import Annotated, Any

from pydantic import Field

from hyetos.options import Options


class Hints(Options):
    variable: Annotated[str | None, Field(description="The variable or column that holds the rain.")] = None
    units: Annotated[str | None, Field(description="Its unit, such as mm, '0.1 mm', in or mm/h.")] = None
    parameters: Annotated[dict[str, Any] | None, Field(description="Of a catalog entry: name=value,name=value.")] = None
