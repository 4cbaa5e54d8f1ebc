from ..unpacking import unpack as entries_of

__all__ = ["entries_of"]
