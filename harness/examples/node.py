#!/usr/bin/env python3
"""A Maelstrom node that keeps read/write registers with the ABD algorithm.

Each operation asks a majority for their newest version of the key, and then
stores a version at a majority. State is in memory, so it does not survive a
crash. With --local-reads a read skips both steps, which oneway will catch.
"""

import json
import sys
from collections.abc import Callable
from typing import Any

Body = dict[str, Any]

NOT_SUPPORTED = 10
NEVER_WRITTEN: Body = {"version": [0, "", 0], "value": None}


class Node:
    def __init__(self, local_reads: bool) -> None:
        self.local_reads = local_reads
        self.name = ""
        self.nodes: list[str] = []
        self.registers: dict[int, Body] = {}
        self.last_id = 0
        # By msg_id: the answers so far, and what to do once a majority has answered.
        self.rounds: dict[int, tuple[dict[str, Body], Callable[[list[Body]], None]]] = {}

    def send(self, dest: str, body: Body) -> None:
        print(json.dumps({"src": self.name, "dest": dest, "body": body}), flush=True)

    def ask_majority(self, body: Body, then: Callable[[list[Body]], None]) -> None:
        self.last_id += 1
        self.rounds[self.last_id] = ({}, then)
        for node in self.nodes:
            self.send(node, {**body, "msg_id": self.last_id})

    def count_answer(self, sender: str, body: Body) -> None:
        if body["in_reply_to"] in self.rounds:
            answers, then = self.rounds[body["in_reply_to"]]
            answers[sender] = body
            if len(answers) > len(self.nodes) // 2:
                del self.rounds[body["in_reply_to"]]
                then(list(answers.values()))

    def operate(self, request: Body, reply: Callable[[Body], None]) -> None:
        def store(answers: list[Body]) -> None:
            state = max((answer["state"] for answer in answers), key=lambda state: state["version"])
            result = {"type": "read_ok", "value": state["value"]}
            if request["type"] == "write":
                # The name and the id keep two writes from sharing a version.
                version = [state["version"][0] + 1, self.name, self.last_id]
                state, result = {"version": version, "value": request["value"]}, {"type": "write_ok"}
            self.ask_majority({"type": "set", "key": request["key"], "state": state}, lambda _: reply(result))

        self.ask_majority({"type": "get", "key": request["key"]}, store)

    def handle(self, sender: str, body: Body) -> None:
        def reply(answer: Body) -> None:
            self.send(sender, {**answer, "in_reply_to": body["msg_id"]})

        held = self.registers.get(body.get("key", -1), NEVER_WRITTEN)
        if "in_reply_to" in body:
            self.count_answer(sender, body)
        elif body["type"] == "init":
            self.name, self.nodes = body["node_id"], body["node_ids"]
            reply({"type": "init_ok"})
        elif body["type"] == "read" and self.local_reads:
            reply({"type": "read_ok", "value": held["value"]})
        elif body["type"] in ("read", "write"):
            self.operate(body, reply)
        elif body["type"] == "get":
            reply({"type": "get_ok", "state": held})
        elif body["type"] == "set":
            if body["state"]["version"] > held["version"]:
                self.registers[body["key"]] = body["state"]
            reply({"type": "set_ok"})
        else:
            reply({"type": "error", "code": NOT_SUPPORTED, "text": "only read and write"})


def main() -> None:
    node = Node(local_reads="--local-reads" in sys.argv)
    for line in sys.stdin:
        message = json.loads(line)
        node.handle(message["src"], message["body"])


if __name__ == "__main__":
    main()
