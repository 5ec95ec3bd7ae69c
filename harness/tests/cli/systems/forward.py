"""A Maelstrom node that keeps its keys in `lin-kv`. Usage: forward.py PADDING.

n1 passes each request on to n2, with that many bytes of padding, and n2 answers n1's client itself.
"""

import json
import sys

padding = "0123456789" * (int(sys.argv[1]) // 10)
name = None
asked = {}


def send(dest, body, src=None):
    print(json.dumps({"src": src or name, "dest": dest, "body": body}), flush=True)


for count, line in enumerate(sys.stdin):
    message = json.loads(line)
    body = message["body"]
    if body["type"] == "init":
        name = body["node_id"]
        print("init", name, *body["node_ids"], file=sys.stderr)
        send(message["src"], {"type": "init_ok", "in_reply_to": body["msg_id"]})
    elif message["src"] == "lin-kv":
        request = asked.pop(body["in_reply_to"], None)
        if request:
            send(request["src"], {**body, "in_reply_to": request["body"]["msg_id"]})
    elif name == "n1":
        send("n2", {**body, "padding": padding}, src=message["src"])
    else:
        assert body.pop("padding", padding) == padding
        asked[count] = message
        send("lin-kv", {**body, "msg_id": count})
