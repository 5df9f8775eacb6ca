"""The application: routers, middleware, and the docs."""

import functools

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from vwait.api.access import AccessMiddleware
from vwait.api.observing import ObservingMiddleware
from vwait.api.problems import answer_errors_as_problems
from vwait.api.routes import all_routers
from vwait.api.service import Service
from vwait.api.spec import build_spec


def create_app(service: Service) -> FastAPI:
    app = FastAPIOffline(title="vwait", redoc_url=None, swagger_ui_parameters={"validatorUrl": None})
    app.state.service = service
    app.openapi = functools.cache(build_spec)  # type: ignore[method-assign]
    for router in all_routers():
        app.router.routes.extend(router.routes)  # Matched directly, which is quicker than through `include_router`.
    answer_errors_as_problems(app)
    # The last one added is the outermost.
    app.add_middleware(AccessMiddleware, service=service)
    if service.settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=service.settings.cors_origins,
            allow_methods=["*"],
            allow_headers=["authorization", "content-type", "x-request-id"],
            expose_headers=["location", "x-request-id", "vwait-warnings"],
        )
    app.add_middleware(ObservingMiddleware)
    return app
