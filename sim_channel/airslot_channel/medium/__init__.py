"""The radio medium: the one set of rules that says who hears a frame.

- `airtime` says how long a frame lasts.
- `propagation` says how strong a sender is at a listener.
- `interferers` says when foreign radios are on the air.
- `reception` says which receivers lock on, whether a channel is busy, and what becomes of a frame.
  `lora_reception` has the part of that which differs on a LoRa radio.

The SimPy channel calls these rules, and the kernels compile them. Both only put events in order.
"""
