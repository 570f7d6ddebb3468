"""Gymnasium environments in which an agent is the scheduler. Importing this registers them."""

from airslot.gym.agents import DeadlineAgent, UplinkAgent

try:
    import gymnasium
except ModuleNotFoundError:
    raise ModuleNotFoundError(
        "airslot.gym needs Gymnasium: pip install 'airslot[gym]'.",
        name="gymnasium",
    ) from None

gymnasium.register("airslot/Uplink-v0", "airslot.gym.environments:UplinkEnv")
gymnasium.register("airslot/Deadline-v0", "airslot.gym.environments:DeadlineEnv")

__all__ = ["DeadlineAgent", "UplinkAgent"]
