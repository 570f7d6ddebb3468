"""A central deadline scheduler: greedy by deadline, and between equal ones by weight.

airslot run myopic --plugin earliest_first.py --set scheduler.name=earliest-first
"""

import airslot


class EarliestFirst(airslot.DeadlineScheduler):
    name = "earliest-first"

    def schedule(self, slot, links):
        chosen, blocked = [], [False] * self.devices
        ranked = sorted([(link.deadline, -link.deficit * link.q, link.device) for link in links])
        for _, _, device in ranked:
            if blocked[device]:
                self.note("passed over")
                continue
            chosen.append(device)
            for neighbour in self.neighbours[device]:
                blocked[neighbour] = True
        return chosen
