#!/usr/bin/env python3
"""A oneway driver for etcd: a request a line on standard input, an answer a line on standard output.

Usage: driver.py HOST. For another server, rewrite `perform`.
"""

import base64
import json
import sys
from http.client import HTTPException
from typing import Any
from urllib.error import URLError
from urllib.request import urlopen

Body = dict[str, Any]

# These promise that nothing happened.
NOT_SUPPORTED = 10
UNAVAILABLE = 11
NO_SUCH_KEY = 20
MISMATCH = 22
# This one promises nothing, so it is always safe.
INDEFINITE = 13

# Below the scenario's timeout, so that the next request does not wait behind this one.
TIMEOUT_SECONDS = 0.4


def encode(number: int) -> str:
    return base64.b64encode(str(number).encode()).decode()


def error(code: int, text: object) -> Body:
    return {"type": "error", "code": code, "text": str(text)}


def post(host: str, call: str, body: Body) -> Body:
    with urlopen(f"http://{host}:2379/v3/kv/{call}", json.dumps(body).encode(), TIMEOUT_SECONDS) as response:
        answer: Body = json.load(response)
        return answer


def perform(host: str, request: Body) -> Body:
    key = encode(request["key"])
    if request["type"] == "read":
        found = post(host, "range", {"key": key}).get("kvs")
        if not found:
            return error(NO_SUCH_KEY, "no such key")
        return {"type": "read_ok", "value": int(base64.b64decode(found[0]["value"]))}
    if request["type"] == "write":
        post(host, "put", {"key": key, "value": encode(request["value"])})
        return {"type": "write_ok"}
    if request["type"] == "cas":
        compare = {"key": key, "target": "VALUE", "value": encode(request["from"])}
        put = {"request_put": {"key": key, "value": encode(request["to"])}}
        swapped = post(host, "txn", {"compare": [compare], "success": [put]}).get("succeeded")
        return {"type": "cas_ok"} if swapped else error(MISMATCH, "it holds another value")
    return error(NOT_SUPPORTED, "only read, write and cas")


def main() -> None:
    for line in sys.stdin:
        request = json.loads(line)
        try:
            reply = perform(sys.argv[1], request)
        except (OSError, HTTPException) as problem:
            # Only a refused connection proves that the request never arrived.
            refused = isinstance(problem, URLError) and isinstance(problem.reason, ConnectionRefusedError)
            reply = error(UNAVAILABLE if refused else INDEFINITE, problem)
        print(json.dumps({**reply, "in_reply_to": request["msg_id"]}), flush=True)


if __name__ == "__main__":
    main()
