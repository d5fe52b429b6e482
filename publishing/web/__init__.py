"""The web preview and the HTTP routes, as an ASGI application. It needs the extra `web`."""

try:
    import starlette  # noqa: F401
except ModuleNotFoundError as error:
    from publishing.errors import install_hint

    raise ModuleNotFoundError(
        f"publishing.web needs the web extra: {install_hint('web')}", name=error.name
    ) from None

from publishing.web.routes import application

__all__ = ["application"]
