"""Servers on loopback, for the files under one folder."""

import contextlib
import functools
import http.server
import io
import threading
from pathlib import Path
from urllib.parse import parse_qs, quote, urlsplit


class Files(http.server.SimpleHTTPRequestHandler):
    """Python's own server. It lists folders, and sends whole files whatever range is asked for."""

    def log_message(self, *_):
        """Keep quiet, since the tests read standard error."""


class UnlistedFiles(Files):
    """A server that lists no folder, as one in front of a bucket does."""

    def list_directory(self, path):
        self.send_error(403)


class PrivateFiles(Files):
    """A server that wants a token."""

    def send_head(self):
        if self.headers["Authorization"] == "Bearer dummy":
            return super().send_head()
        self.send_error(401)
        return None


class Buckets(Files):
    """The part of S3 that a reader needs. Each folder at the top is a bucket, and the key `dummy` may read it."""

    def send_head(self):
        address = urlsplit(self.path)
        path = Path(self.translate_path(address.path))
        if "Credential=dummy/" not in self.headers.get("Authorization", ""):
            return self._answer(403, "<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>")
        if "list-type=2" in address.query:
            return self._answer(200, self._listing(path, parse_qs(address.query).get("prefix", [""])[0]))
        if not path.is_file():
            return self._answer(404, "<Error><Code>NoSuchKey</Code></Error>")
        return super().send_head()

    def _listing(self, bucket, prefix):
        entries = []
        for entry in (bucket / prefix).glob("*"):
            key = quote(prefix + entry.name)
            if entry.is_dir():
                entries.append(f"<CommonPrefixes><Prefix>{key}/</Prefix></CommonPrefixes>")
            else:
                entries.append(f"<Contents><Key>{key}</Key><Size>{entry.stat().st_size}</Size></Contents>")
        about = f"<EncodingType>url</EncodingType><KeyCount>{len(entries)}</KeyCount>"
        return f"<ListBucketResult>{about}{''.join(entries)}</ListBucketResult>"

    def _answer(self, code, text):
        self.send_response(code)
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        return io.BytesIO(text.encode())


class _Server(http.server.ThreadingHTTPServer):
    request_queue_size = 128  # Zarr asks for many files at once.


@contextlib.contextmanager
def served(folder, handler=Files):
    """The URL of a folder, which is served during the block."""
    with _Server(("127.0.0.1", 0), functools.partial(handler, directory=str(folder))) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
            thread.join()
