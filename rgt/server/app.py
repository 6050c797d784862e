"""The routes."""

import ipaddress
import re
from collections.abc import Callable
from importlib.resources import files
from pathlib import PurePath
from typing import Annotated

from anyio import CapacityLimiter, to_thread
from fastapi import FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.trustedhost import TrustedHostMiddleware
from fastapi.responses import HTMLResponse, PlainTextResponse

from rgt._version import __version__
from rgt.database import Database
from rgt.server import answers, syngine
from rgt.server.queries import PartialsQuery, SeismogramsQuery, TooLargeError
from rgt.server.refusals import once_each, parameter_error, refuse
from rgt.support.aliases import JsonObject
from rgt.support.errors import InputError, RgtError

# More threads would only contend for the interpreter, and each may hold an answer of the largest size.
_THREADS = 2
_PAGE_POLICY = "default-src 'none'; connect-src 'self'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"  # noqa: E501


def create_app(db: Database, host: str = "127.0.0.1", model: str | None = None) -> FastAPI:
    """The service, for a server that listens on `host`. Syngine's clients know the database as `model`."""
    name = model_name(db, model)
    app = FastAPI(
        title="rgtdb",
        version=__version__,
        summary="Synthetic seismograms and source derivatives from a receiver Green's tensor database.",
        redoc_url=None,
    )
    if is_loopback(host):
        # Otherwise a web page could reach the service by pointing a name of its own at 127.0.0.1.
        app.add_middleware(TrustedHostMiddleware, allowed_hosts=[host, "localhost", "127.0.0.1", "[::1]"])
    app.add_exception_handler(RgtError, refuse)
    page = files("rgt.server").joinpath("page.html").read_text(encoding="utf-8")
    workers = CapacityLimiter(_THREADS)

    async def answer(request: Request, work: Callable[[], Response]) -> Response:
        once_each(request.query_params.multi_items())
        return await to_thread.run_sync(work, limiter=workers)

    @app.exception_handler(RequestValidationError)
    async def refuse_parameters(request: Request, error: RequestValidationError) -> Response:
        if request.url.path.endswith("/topography"):
            return await refuse(request, InputError("Give latitude and longitude as numbers, in degrees."))
        query = PartialsQuery if request.url.path.endswith("/partials") else SeismogramsQuery
        return await refuse(request, parameter_error(error.errors(), query.model_fields))

    @app.get("/", include_in_schema=False)
    async def explore() -> HTMLResponse:
        return HTMLResponse(page, headers={"Content-Security-Policy": _PAGE_POLICY})

    @app.get("/info")
    def info(model: str | None = None) -> JsonObject:
        """The stations, source volume, band and duration. With `model`, also what Syngine's /info holds."""
        found = {key: value for key, value in db.info().items() if key != "location"}
        if model is None:
            return found
        syngine.require_model(model, name)
        return found | syngine.model_details(db, name)

    @app.get("/topography")
    def topography(latitude: float | None = None, longitude: float | None = None) -> JsonObject:
        """The ground's height in m above sea level: on a grid over the source volume, or at one place."""
        return answers.topography(db, latitude, longitude)

    @app.get("/seismograms", response_class=Response, responses=_documented("zip", "mseed", "json"))
    async def seismograms(request: Request, query: Annotated[SeismogramsQuery, Query()]) -> Response:
        """Seismograms in SI units, as zipped SAC files, miniSEED or JSON."""
        return await answer(request, lambda: answers.seismograms(db, query))

    @app.get("/partials", response_class=Response, responses=_documented("nc", "json"))
    async def partials(request: Request, query: Annotated[PartialsQuery, Query()]) -> Response:
        """Seismograms with their derivatives by the source's tensor and position, as netCDF or JSON."""
        return await answer(request, lambda: answers.partials(db, query))

    # Syngine's routes. Their description is Syngine's, so the OpenAPI description leaves them out.
    @app.get("/query", include_in_schema=False)
    async def syngine_query(request: Request) -> Response:
        return await answer(request, lambda: syngine.answer_get(db, name, request.query_params.multi_items()))

    @app.post("/query", include_in_schema=False)
    async def syngine_bulk(request: Request) -> Response:
        if request.query_params:
            raise InputError("A bulk request takes its parameters in the body, and none in the URL.")
        body = await _bounded_body(request)
        return await answer(request, lambda: syngine.answer_post(db, name, body))

    @app.get("/models", include_in_schema=False)
    async def models() -> JsonObject:
        return {name: syngine.model_summary(db)}

    @app.get("/version", include_in_schema=False)
    async def version() -> PlainTextResponse:
        return PlainTextResponse(__version__)

    return app


def model_name(db: Database, given: str | None = None) -> str:
    """In lower case, as ObsPy's client sends it. By default it is the file's name: `la` for la.zarr."""
    if given is None:
        return re.sub(r"[^\w.+-]", "_", PurePath(db.location).stem).lower()
    if not re.fullmatch(r"[\w.+-]{1,100}", given):
        raise InputError(f"--model is {given!r:.60}. Give one word of letters, digits, '_', '.', '+' or '-'.")
    return given.lower()


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


async def _bounded_body(request: Request) -> bytes:
    """Stops reading at the limit, whatever length the request declares."""
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > syngine.MAX_BULK_BYTES:
            raise TooLargeError(
                f"The request is longer than the limit of {syngine.MAX_BULK_BYTES:,} bytes. "
                f"Split it into requests of at most {syngine.MAX_RECEIVERS:,} receivers."
            )
    return bytes(body)


def _documented(*suffixes: str) -> dict[int | str, JsonObject]:
    return {
        200: {"content": {answers.MEDIA_TYPES[suffix]: {} for suffix in suffixes}},
        "4XX": {"description": "400: a bad parameter. 404: no such station. 413: too large. See `detail`."},
    }
