"""Take the files of an upload off the wire, within the size limit."""

import io
from collections.abc import AsyncGenerator
from contextlib import AsyncExitStack

from fastapi import Request
from starlette.formparsers import MultiPartException, MultiPartParser

from vwait.api.routing import limited_body
from vwait.api.service import Service
from vwait.core.errors import InputError
from vwait.importing import UploadedFile

LARGE_BYTES = 16 * 2**20
MAX_FILES = 10_000


async def receive_files(request: Request, service: Service, turn: AsyncExitStack) -> list[UploadedFile]:
    """A large upload waits for its turn, and holds it until `turn` closes, so that a crowd cannot exhaust memory."""
    limit = service.settings.max_upload_bytes

    async def pieces() -> AsyncGenerator[bytes, None]:
        size = 0
        async for piece in limited_body(request, limit, "VWAIT_MAX_UPLOAD_BYTES"):
            if size <= LARGE_BYTES < size + len(piece):
                await turn.enter_async_context(service.large_uploads)
            size += len(piece)
            yield piece

    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        body = io.BytesIO()
        async for piece in pieces():
            body.write(piece)
        return [UploadedFile(None, body.getvalue())]

    parser = MultiPartParser(request.headers, pieces(), max_files=MAX_FILES, max_fields=100)
    parser.spool_max_size = limit  # No temporary files: the disk may be full, or read-only.
    try:
        form = await parser.parse()
    except MultiPartException as error:
        raise InputError(f"The multipart body cannot be read: {error.message}") from None
    files = []
    for field, value in form.multi_items():
        if isinstance(value, str):
            raise InputError(
                f"The form field `{field[:60]}` is not a file. Send files as `curl -F files=@trace.csv` does, and put "
                "options in the query string."
            )
        files.append(UploadedFile(value.filename or None, await value.read()))
        await value.close()
    if not files:
        raise InputError("The multipart body holds no file. Send one as `curl -F files=@trace.csv` does.")
    return files
