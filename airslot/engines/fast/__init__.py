"""The `fast` engine.

It takes every decision with the rules that the nodes and the channel use. What it adds is the order
of events in each shape of access, written as a plain loop in place of messages. It calls a
scheduler by the addresses of its hooks, and so never compiles anew for one.
"""
