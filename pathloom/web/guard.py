"""What every request passes before the application sees it: the token and the body limit."""

import asyncio
import hmac
import json
from collections.abc import Collection
from contextlib import suppress

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LINGER_S = 5.0


class Guard:
    """Everything but `open_paths` needs the token, so a new route cannot be left open by mistake."""

    def __init__(self, app: ASGIApp, token: str, max_body_bytes: int, open_paths: Collection[str]) -> None:
        self._app = app
        self._token = token.encode()
        self._max_body_bytes = max_body_bytes
        self._open_paths = open_paths

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        is_open = scope["method"] in ("GET", "HEAD") and scope["path"] in self._open_paths
        if not is_open and not self._authorised(headers):
            return await _refuse(401, "send the token as 'Authorization: Bearer TOKEN'", receive, send)
        if is_open:
            return await self._app(scope, receive, send)  # these routes read no body
        body = await self._read_body(headers, receive)
        if body is None:
            cause = f"the body is larger than the limit of {self._max_body_bytes} bytes"
            return await _refuse(413, cause, receive, send)
        waiting = [body]

        async def replay() -> Message:
            return waiting.pop() if waiting else await receive()

        return await self._app(scope, replay, send)

    def _authorised(self, headers: Headers) -> bool:
        scheme, _, token = headers.get("authorization", "").partition(" ")
        offered = token.strip().encode("latin-1")
        return scheme.lower() == "bearer" and hmac.compare_digest(offered, self._token)

    async def _read_body(self, headers: Headers, receive: Receive) -> Message | None:
        """The body as one message, or None if it is too large. A chunked body states no length."""
        if int(headers.get("content-length", "0")) > self._max_body_bytes:
            return None
        body = bytearray()
        while True:
            message = await receive()
            if message["type"] != "http.request":
                return message
            body += message.get("body", b"")
            if len(body) > self._max_body_bytes:
                return None
            if not message.get("more_body"):
                return {"type": "http.request", "body": bytes(body)}


async def _refuse(status: int, cause: str, receive: Receive, send: Send) -> None:
    body = json.dumps({"error": cause, "faults": []}).encode()
    headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]
    if status == 401:
        headers.append((b"www-authenticate", b"Bearer"))
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body, "more_body": True})
    # Closing on a client that is still sending would show it a reset in place of the answer.
    with suppress(TimeoutError):
        async with asyncio.timeout(LINGER_S):
            while (await receive()).get("more_body"):
                pass
    await send({"type": "http.response.body"})
