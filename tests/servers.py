"""Local stand-ins for a web archive and for S3. Both listen on 127.0.0.1 only."""

import asyncio
import threading
import uuid
from contextlib import contextmanager

import pytest

SECRET = "sEcReT-of-the-tests-0123456789"


@contextmanager
def web_server(folder):
    from aiohttp import web

    app = web.Application()
    app.router.add_static("/", folder, show_index=True)
    loop, runner = asyncio.new_event_loop(), web.AppRunner(app, access_log=None, shutdown_timeout=0.1)
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.TCPSite(runner, "127.0.0.1", 0).start())
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield f"http://127.0.0.1:{runner.addresses[0][1]}"
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()


class S3:
    """moto behind a switch that makes chosen requests fail."""

    def __init__(self):
        from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
        from werkzeug.serving import make_server

        self.moto, self.fail = DomainDispatcherApplication(create_backend_app), lambda method, path: None
        self.lock = threading.Lock()  # moto is not safe against concurrent writes to one key
        self.server = make_server("127.0.0.1", 0, self, threaded=True)
        self.endpoint = f"http://127.0.0.1:{self.server.server_port}"
        self.environment = {
            "AWS_ACCESS_KEY_ID": "key-of-the-tests",
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    def __call__(self, environ, respond):
        if failure := self.fail(environ["REQUEST_METHOD"], environ["PATH_INFO"]):
            status, code = failure
            environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))
            respond(f"{status} {code}", [("Content-Type", "application/xml")])
            return [f"<Error><Code>{code}</Code><Message>{code}</Message></Error>".encode()]
        with self.lock:
            return list(self.moto(environ, respond))

    @property
    def fs(self):
        import s3fs

        return s3fs.S3FileSystem(
            key="key-of-the-tests", secret=SECRET, endpoint_url=self.endpoint, skip_instance_cache=True
        )

    def bucket(self, **options):
        name = f"bucket-{uuid.uuid4().hex[:8]}"
        self.fs.mkdir(name, **options)
        return f"s3://{name}"


@contextmanager
def s3_server():
    import logging

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    s3 = S3()
    thread = threading.Thread(target=s3.server.serve_forever)
    thread.start()
    try:
        with pytest.MonkeyPatch.context() as patch:
            for name, value in s3.environment.items():
                patch.setenv(name, value)
            yield s3
    finally:
        s3.server.shutdown()
        thread.join()
        import s3fs

        s3fs.S3FileSystem.clear_instance_cache()
