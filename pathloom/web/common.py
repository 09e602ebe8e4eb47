"""What the routes share."""

import json
from typing import Annotated, Any

from fastapi import Depends, Request
from fastapi.responses import JSONResponse

from pathloom.controller.service.controller import Controller


class Json(JSONResponse):
    """A JSON response that skips FastAPI's own encoder, which is slow on thousands of intents."""

    def render(self, content: Any) -> bytes:
        return json.dumps(content, allow_nan=False, separators=(",", ":")).encode()


async def _controller(request: Request) -> Controller:
    controller: Controller = request.app.state.controller
    return controller


async def _body(request: Request) -> bytes:
    return await request.body()


Running = Annotated[Controller, Depends(_controller)]
RawBody = Annotated[bytes, Depends(_body)]  # our own readers take it, whatever its content type says


def takes(description: str, content: dict[str, object], *, required: bool = True) -> dict[str, Any]:
    """Describes a RawBody in OpenAPI, by an example for each content type."""
    examples = {kind: {"schema": {}, "example": example} for kind, example in content.items()}
    return {"requestBody": {"description": description, "required": required, "content": examples}}
