"""A Gymnasium environment over a network of caches. Only this module needs that package."""

import json
import warnings
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from . import _core
from ._call import Call
from .errors import Caveat, SettingError

Observation = NDArray[np.float32]

# The agent takes the place of these, and each episode has one seed.
NOT_TAKEN = ("strategy", "contenders", "search", "seeds")


class Env(gymnasium.Env[Observation, np.int64]):
    """A run in which an agent decides who keeps a copy. It takes the inputs and settings of `replay`.

    An episode is the whole trace. A step is one cache that data passes, from the server down: 1
    stores there, and 0 does not. The reward is what the hits save until the next step, as `reward`
    says: `traffic` in median objects, `hits`, `hops`, or `latency` in milliseconds.

    `info` has the `router` and the `key` of the next step, and `credits`: each part of the reward,
    with the number from 0 of the step that made the copy. At the end it has the `run`.
    """

    FEATURES = (
        "requests",
        "gap",
        "hops_from_client",
        "hops_from_server",
        "is_from_origin",
        "copies_above",
        "weight",
        "fullness",
    )
    """What an observation has, each from 0 to 1. The manual describes them."""

    def __init__(self, *inputs: object, reward: str = "traffic", **settings: object) -> None:
        for name in NOT_TAKEN:
            if settings.get(name) is not None:
                raise SettingError(f"Env(): takes no {name}=")
        self.action_space = gymnasium.spaces.Discrete(2)
        self.observation_space = gymnasium.spaces.Box(0, 1, (len(self.FEATURES),), np.float32)
        self.run: dict[str, Any] | None = None
        """The figures of the last episode that has ended, as `replay` gives them."""
        self._call, self._reward = Call("Env"), reward
        self._paths, self._flags = self._call.arguments(inputs, settings)
        if self._call.host.classes:
            raise SettingError("Env(): takes only the built-in policies")
        self._episode: _core.Episode | None = None
        self._world = self._make_world()
        self._next_seed = self._seed = self._world.seed
        for warning in self._world.warnings():
            warnings.warn(self._call.reworded(warning), Caveat, stacklevel=2)

    def _make_world(self, *seed: tuple[str, list[str]]) -> _core.World:
        return _core.World(self._paths, [*self._flags, *seed], self._call.host, self._reward)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Starts the run of `replay(seed=seed)`. With no seed it takes the settings' own, and then the next."""
        super().reset(seed=seed)
        seed = self._next_seed if seed is None else seed
        self._episode = None
        if seed != self._seed:
            self._world, self._seed = self._make_world(("seed", [str(seed)])), seed
        self._episode, self._next_seed = self._world.episode(), (seed + 1) % 2**64
        observation, _, has_ended, _, info = self.step(0)
        if has_ended:
            raise SettingError("Env(): no data passes a store, so there is nothing to decide")
        return observation, info

    def step(self, action: int | np.int64) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Stores or does not, and goes on to the next decision."""
        if self._episode is None:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset()")
        if action not in (0, 1):
            raise SettingError(f"step(): found {action!r}, expected 0 or 1")
        features, credits, router, key = self._episode.step(bool(action))
        reward = sum([saving for _, saving in credits]) if credits else 0.0
        if isinstance(features, str):
            self._episode, self.run = None, json.loads(features)
            last = np.zeros(len(self.FEATURES), np.float32)
            return last, reward, True, False, {"credits": credits, "run": self.run}
        info = {"router": router, "key": key, "credits": credits}
        return np.frombuffer(features, np.float32), reward, False, False, info

    def close(self) -> None:
        """Drops the episode that is under way."""
        self._episode = None
