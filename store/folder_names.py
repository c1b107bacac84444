"""The folder of each variable. Its name is valid on Linux, macOS and Windows, so a store can be copied anywhere.

A folder has its variable's name, with each character that a system forbids written as in a URL: `*` becomes `%2A`.
"""

import collections
import re
from collections.abc import Sequence

from .containers import ReadablePath

# Windows forbids these characters anywhere, and a dot or a space at the end.
_FORBIDDEN = re.compile(r'[\x00-\x1f<>:"/\\|?*]|[. ]\Z')
# It also reserves the names of devices, in any case and with any extension.
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|\Z)", re.IGNORECASE)


def _escaped(text: str) -> str:
    """Return the text with each of its bytes written as in a URL."""
    return "".join(f"%{byte:02X}" for byte in text.encode())


def folder_names(variables: Sequence[str]) -> dict[str, str]:
    """Return the name of the folder that a new store gives to each of its variables."""
    spellings = collections.Counter(name.lower() for name in variables)
    folders = {}
    for name in variables:
        folder = _FORBIDDEN.sub(lambda match: _escaped(match[0]), name)
        # Windows and macOS ignore case, so the label `Frequency` would share the folder of the field `frequency`.
        has_twin = spellings[name.lower()] > 1 and name != name.lower()
        if has_twin or _DEVICE.match(name):
            folder = _escaped(folder[0]) + folder[1:]
        folders[name] = folder
    return folders


def stored_folders(path: ReadablePath, variables: Sequence[str]) -> dict[str, str]:
    """Return the name of each variable's folder in an existing store.

    A store from airysweep 0.3 or earlier, or a copy that xarray saved, has the variables' own names.
    """
    folders = folder_names(variables)
    for name, folder in folders.items():
        if folder != name and not (path / folder).exists():
            folders[name] = name
    return folders
