"""A one-node store that misbehaves in a chosen way. Usage: misbehave.py node|driver HOW."""

import json
import os
import signal
import sys
import time

role, how = sys.argv[1:]
store = {0: 7} if how == "leftovers" else {}


def send(message, body):
    body["in_reply_to"] = message.get("body", message)["msg_id"]
    print(json.dumps({"src": "n1", "dest": message["src"], "body": body} if role == "node" else body), flush=True)


def answer(request):
    if request["type"] == how and (how == "write" or request["key"] in store):
        return {"type": "error", "code": 10}
    if request["type"] == "write":
        store[request["key"]] = request["value"]
    return {"type": request["type"] + "_ok", "value": store.get(request.get("key"))}


if how == "exit":
    sys.exit("no licence")
if how == "silent":
    time.sleep(600)
if how == "daemonise" and os.fork():
    sys.exit(0)

for count, line in enumerate(sys.stdin):
    message = json.loads(line)
    reply = answer(message.get("body", message))
    if count == 5:
        if how == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        elif how == "garbage":
            os.write(1, b"hello \xff world\n" + b"x" * (17 << 20) + b"\n")
        elif how == "twice":
            send(message, dict(reply))
            reply["value"] = -1
        elif how == "late":
            # The next request comes only once the client has given up on this one.
            reply["value"] = -1
            following = json.loads(sys.stdin.readline())
            send(message, reply)
            message, reply = following, answer(following.get("body", following))
        elif how == "flood":
            for _ in range(12):
                os.write(2, (b"x" * 1023 + b"\n") * 1024)
        elif how == "babble":
            while True:
                os.write(1, b"y\n" * 4096)
        elif how == "fork" and not os.fork():
            os.setsid()
            os.fork()
            time.sleep(600)
        elif how == "deaf":
            time.sleep(600)
    send(message, reply)
