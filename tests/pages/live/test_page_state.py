import json

from airslot.engines.mqtt.watching import views
from airslot.pages.live.page_state import POINTS, PageState


def view(slot, session="first"):
    sums = views.RunningSums(
        backlog=3 * slot, delivered=0, latency_s=0, control_frames=0, collisions=0
    )
    run = views.RunInfo.model_construct(session=session)
    return views.View.model_construct(
        run=run, slot=slot, sums=sums, groups=[], earlier={}, queues=[]
    )


async def slots_of_points(page_state):
    return [point["slot"] for point in json.loads(await anext(page_state.states()))["points"]]


async def test_curves_stay_bounded_and_even_over_the_whole_run():
    page_state = PageState()
    for slot in range(20_001):
        page_state.show(view(slot))

    *slots, last = await slots_of_points(page_state)
    assert POINTS // 2 <= len(slots) < POINTS
    assert slots == list(range(slots[0], 20_000, slots[0]))
    assert last == 20_000


async def test_next_run_starts_new_curves():
    page_state = PageState()
    for each in (view(5), view(9), view(1, "second"), view(1, "second"), view(2, "second")):
        page_state.show(each)
    assert await slots_of_points(page_state) == [1, 2]
