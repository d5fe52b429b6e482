"""The web preview and the HTTP routes, as an ASGI application. It needs the extra `web`."""

try:
    import starlette  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "publishing.web needs the web extra: pip install 'xslt2sql[web]'", name=error.name
    ) from None

from publishing.web.routes import application

__all__ = ["application"]
