"""The `sources` attribute, in which a store keeps the files that its sweeps were made from.

docs/store-format.md specifies it. The files are data: nothing here, or anywhere else, runs a kept plug-in.
"""

import base64
import hashlib
import json
import logging
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from airysweep.scenes import limits

_log = logging.getLogger("airysweep")

SOURCES = "sources"  # the name of the attribute

Content = Mapping[str, str]  # It has one key: "text" for a file in UTF-8, or "base64" for any other.


@dataclass(frozen=True)
class SweepSource:
    """This record says how one sweep was run. Its paths are relative to one folder, with "/" between their parts."""

    name: str
    file: str | None  # the sweep file, or None if there is none
    assignments: list[str]  # each as it was given to --set
    plugins: list[str]  # the files or modules to give to --plugin
    files: dict[str, str]  # by path, the SHA-256 of each file
    notes: list[str]  # These sentences say what is missing, and why.


@dataclass(frozen=True)
class Sources:
    """This record holds the sources of all the sweeps that have made or changed a store."""

    sweeps: list[SweepSource] = field(default_factory=list)
    contents: dict[str, Content] = field(default_factory=dict)  # by SHA-256; a file over a limit has no entry

    def to_json(self) -> str:
        """Return the text of the attribute."""
        return json.dumps(asdict(self))


def file_digest(data: bytes) -> str:
    """Return the key of a file's bytes among the `contents`."""
    return hashlib.sha256(data).hexdigest()


def content_of(data: bytes) -> Content:
    """Return a file's bytes as the store keeps them, from which `bytes_of` gives the very same ones."""
    try:
        return {"text": data.decode()}
    except UnicodeDecodeError:
        return {"base64": base64.b64encode(data).decode()}


def bytes_of(content: Content) -> bytes:
    """Return the bytes of a kept file."""
    return content["text"].encode() if "text" in content else base64.b64decode(content["base64"])


def parsed_sources(text: str) -> Sources:
    """Read the text of the attribute. The empty text has no sources. Unknown keys are ignored."""
    if not text:
        return Sources()
    data = json.loads(text)
    sweeps = [
        SweepSource(
            name=str(each["name"]),
            file=None if each["file"] is None else str(each["file"]),
            assignments=list(map(str, each["assignments"])),
            plugins=list(map(str, each["plugins"])),
            files={path: str(digest) for path, digest in each["files"].items()},
            notes=list(map(str, each["notes"])),
        )
        for each in data["sweeps"]
    ]
    return Sources(sweeps, dict(data["contents"]))


def stored_sources(attributes: Mapping[Any, Any]) -> Sources:
    """Return the sources in the attributes of a store or a dataset. Formats before 5 have none."""
    return parsed_sources(attributes.get(SOURCES, ""))


def _size(content: Content) -> int:
    """Return how many characters a kept file takes."""
    return sum(map(len, content.values()))


def joined_sources(*all_sources: Sources) -> Sources:
    """Return each sweep and each file of these sources once. Files past the limit of a store get a warning instead."""
    sweeps: list[SweepSource] = []
    contents: dict[str, Content] = {}
    room = limits.KEPT_STORE_BYTES
    for sources in all_sources:
        for sweep in sources.sweeps:
            if sweep in sweeps:
                continue
            sweeps.append(sweep)
            offered = {digest: path for path, digest in sweep.files.items() if digest in sources.contents}
            # The small files come first, so that a table does not take the room of a sweep file or a plug-in.
            for size, digest in sorted(
                (_size(sources.contents[each]), each) for each in offered if each not in contents
            ):
                if size > room:
                    _log.warning(
                        "the store keeps only the name and the hash of %s, because its files would be over the limit "
                        "of %s MiB. Keep that file yourself",
                        offered[digest],
                        limits.KEPT_STORE_BYTES >> 20,
                    )
                    continue
                contents[digest] = sources.contents[digest]
                room -= size
    return Sources(sweeps, contents)
