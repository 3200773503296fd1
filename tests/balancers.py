"""A real HAProxy or nginx on the loopback, before servers that sleep, under a bounded load."""

import asyncio
import contextlib
import os
import random
import shutil
import socket
import subprocess

from sedq.logs.formats.nginx import LOG_FORMAT

LOOPBACK = "127.0.0.1"

HAPROXY = """\
global
    log stdout format raw local0
    nbthread 1
defaults
    mode http
    log global
    option httplog
    option http-server-close
    timeout connect 30s
    timeout client 60s
    timeout server 60s
frontend www
    bind {loopback}:{port}
    default_backend app
backend app
    balance leastconn
{servers}
"""
NGINX = """\
daemon off;
master_process off;
pid nginx.pid;
error_log error.log;
events {{ worker_connections 1000; }}
http {{
    {log_format}
    access_log access.log timed;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .;
    scgi_temp_path .;
    upstream app {{
        least_conn;
{servers}
    }}
    server {{
        listen {loopback}:{port};
        location / {{ proxy_pass http://app; }}
    }}
}}
"""


def program(name):
    return shutil.which(name, path=f"{os.environ.get('PATH', '')}:/usr/sbin")


def logged(name, folder, *, means, workers, weights, rate, requests, seed=1):
    """The log of so many Poisson arrivals, and the servers' names in it."""
    folder.mkdir(parents=True, exist_ok=True)
    work = _run(name, folder, means, workers, weights, rate, requests, random.Random(seed))
    names = asyncio.run(asyncio.wait_for(work, 60 + 3 * requests / rate))
    return folder / "access.log", names


async def _server(mean, workers, rng):
    free = asyncio.Semaphore(workers)  # which is first come, first served

    async def answer(reader, writer):
        with contextlib.closing(writer):
            await reader.readuntil(b"\r\n\r\n")
            async with free:
                await asyncio.sleep(rng.expovariate(1 / mean))
            writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\nConnection: close\r\n\r\nok")

    return await asyncio.start_server(answer, LOOPBACK, 0)


async def _request(port, path="/item"):
    reader, writer = await asyncio.open_connection(LOOPBACK, port)
    with contextlib.closing(writer):
        writer.write(f"GET {path} HTTP/1.1\r\nHost: test\r\nConnection: close\r\n\r\n".encode())
        await reader.read()


def _configured(name, folder, port, ports, weights):
    """The command, and the names that the log will give the servers."""
    names = [f"{LOOPBACK}:{own}" for own in ports]
    if name == "haproxy":
        addresses, names = names, [f"app{k + 1}" for k in range(len(ports))]
        lines = map("    server {} {} weight {}".format, names, addresses, weights)
        text, flags = HAPROXY, ["-db", "-f"]
    else:
        lines = map("        server {} weight={};".format, names, weights)
        text, flags = NGINX, ["-p", folder, "-e", "error.log", "-c"]
    values = {"loopback": LOOPBACK, "port": port, "log_format": LOG_FORMAT}
    (config := folder / "balancer.conf").write_text(text.format(servers="\n".join(lines), **values))
    return [program(name), *flags, config], names


async def _run(name, folder, means, workers, weights, rate, requests, rng):
    servers = [await _server(*own, rng) for own in zip(means, workers, strict=True)]
    with socket.create_server((LOOPBACK, 0)) as spare:
        port = spare.getsockname()[1]
    ports = [server.sockets[0].getsockname()[1] for server in servers]
    command, names = _configured(name, folder, port, ports, weights)
    with (
        (folder / "access.log").open("a") as log,
        subprocess.Popen(command, stdout=log) as balancer,
    ):
        try:
            while balancer.poll() is None:
                with contextlib.suppress(ConnectionError):
                    await _request(port, "/healthz")
                    break
                await asyncio.sleep(0.05)
            assert balancer.poll() is None, f"{name} did not start"
            due, sent = (loop := asyncio.get_running_loop()).time(), []
            for _ in range(requests):
                due += rng.expovariate(rate)
                await asyncio.sleep(due - loop.time())
                sent.append(asyncio.create_task(_request(port)))
            await asyncio.gather(*sent)
            await asyncio.sleep(0.2)  # for its last lines
        finally:
            balancer.terminate()
            for server in servers:
                server.close()
    return names
