"""The host side of gmeter. Every module here is private: the interface is the `gmeter` command."""

__all__: "list[str]" = []
