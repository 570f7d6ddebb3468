"""The `fast` engine.

It takes every decision with the rules that the nodes and the channel use. What it adds is a slot's
order of events, written as a plain loop in place of messages.
"""
