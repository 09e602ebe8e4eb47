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
    """Middleware that limits bodies and demands the token on every path but `open_paths`."""

    def __init__(self, app: ASGIApp, token: str, max_body_bytes: int, open_paths: Collection[str]) -> None:
        self._app = app
        self._token = token.encode()
        self._max_body_bytes = max_body_bytes
        self._open_paths = open_paths

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        if scope["method"] in ("GET", "HEAD") and scope["path"] in self._open_paths:
            return await self._app(scope, receive, send)  # these routes read no body
        if not self._authorised(headers):
            return await _refuse(401, "send the token as 'Authorization: Bearer TOKEN'", send, receive)
        too_large = f"the body is larger than the limit of {self._max_body_bytes} bytes"
        if int(headers.get("content-length", "0")) > self._max_body_bytes:
            return await _refuse(413, too_large, send, receive)
        body, more = bytearray(), True
        while more:  # a chunked body states no length
            message = await receive()
            if message["type"] != "http.request":
                return None
            body += message.get("body", b"")
            more = message.get("more_body", False)
            if len(body) > self._max_body_bytes:
                return await _refuse(413, too_large, send, receive if more else None)
        waiting: list[Message] = [{"type": "http.request", "body": bytes(body)}]

        async def replay() -> Message:
            return waiting.pop() if waiting else await receive()

        return await self._app(scope, replay, send)

    def _authorised(self, headers: Headers) -> bool:
        scheme, _, token = headers.get("authorization", "").partition(" ")
        offered = token.strip().encode("latin-1")
        return scheme.lower() == "bearer" and hmac.compare_digest(offered, self._token)


async def _refuse(status: int, cause: str, send: Send, unread: Receive | None) -> None:
    body = json.dumps({"error": cause, "faults": []}).encode()
    headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]
    if status == 401:
        headers.append((b"www-authenticate", b"Bearer"))
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body, "more_body": True})
    # Closing on a client that is still sending would show it a reset in place of the answer.
    with suppress(TimeoutError):
        async with asyncio.timeout(LINGER_S):
            while unread and (await unread()).get("more_body"):
                pass
    await send({"type": "http.response.body"})
