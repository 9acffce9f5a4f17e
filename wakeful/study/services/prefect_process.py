"""The process of Wakeful's own Prefect server. Its one argument is the port."""

import asyncio
import gc
import os
import socket
import sys

import uvicorn

from wakeful.study.services.prefect_private import has_queued_events
from wakeful.study.services.processes import LOOPBACK, exit_with_parent


class _RecordingServer(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # Prefect stores the batch of task states that it holds, but drops those still queued.
        while has_queued_events():
            await asyncio.sleep(0.02)
        await super().shutdown(sockets)
        os._exit(0)  # All is stored, and tidying up the libraries would take a second.


def serve(port: int) -> None:
    exit_with_parent()
    gc.disable()  # It starts sooner.
    from prefect.server.api.server import create_app

    # Only a server with a UI has schedules to keep, and the services that watch over them.
    app = create_app(ephemeral=os.environ["PREFECT_SERVER_UI_ENABLED"] == "False")
    gc.freeze()
    gc.enable()
    _RecordingServer(uvicorn.Config(app, host=LOOPBACK, port=port, log_level="warning")).run()


if __name__ == "__main__":
    serve(int(sys.argv[1]))
