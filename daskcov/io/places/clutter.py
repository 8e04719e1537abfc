"""The files that macOS and Windows leave in any folder that was looked at, or copied to another kind of disk."""

_NAMES = (".DS_Store", "__MACOSX", "Thumbs.db", "desktop.ini")


def is_clutter(name: str) -> bool:
    return name in _NAMES or name.startswith("._")
