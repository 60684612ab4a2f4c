"""A real nginx, in one process, on a free loopback port."""

import socket
from pathlib import Path

from tests.support.servers import Program, eventually, free_port
from tests.support.tools import need

_FRAME = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events { worker_connections 4096; }
http {
    access_log off;
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp;
    uwsgi_temp_path temp; scgi_temp_path temp;
    %s
}
"""


class Nginx(Program):
    """`sites` is the inside of the `http` block, with `ADDRESS` for where to listen."""

    def __init__(self, folder, sites):
        program = need("nginx", "/usr/sbin/nginx")
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        config = Path(folder, "nginx.conf")
        config.write_text(_FRAME % sites.replace("ADDRESS", f"127.0.0.1:{self.port}"))
        super().__init__([program, "-p", folder, "-c", config])
        eventually(self._listens)

    def _listens(self):
        assert self.process.poll() is None, self.output
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0
