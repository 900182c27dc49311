"""The simulator's side of the protocol."""

import contextlib

from rig import host, wire
from rig.briefing import brief
from rig.messages import Advance, Hello, Load, Message, Ready, Upload, Welcome
from rig.profile import Simulation
from rig.scene import Scene
from rig.server import self_report, settle_memory
from rig.settings import validated
from simulator import engines, oracle
from simulator.world import World

MAX_SCENE_BYTES = 1 << 30  # a scene at every limit at once packs to 0.6 GiB


class SimulatorService:
    def __init__(self, engine: str) -> None:
        self._name = engine
        self._engine = engines.create(engine)
        self._settings = Simulation()
        self._upload = bytearray()
        self._world: World | None = None

    def handle(self, message: Message, _arrived_ns: int) -> Message:
        match message:
            case Advance() if self._world and message.episode == self._world.episode:
                return self._world.advance(message.tick, message.actuations)
            case Hello():
                self._settings = validated(Simulation, message.settings, "simulator")
                versions = host.versions("wsqp-hil") | engines.versions(self._name)
                return Welcome(self._name, self_report(), versions, (oracle.NOTE,) if self._settings.oracle else ())
            case Upload() if message.offset in (0, len(self._upload)):
                if message.offset + len(message.data) > MAX_SCENE_BYTES:
                    raise wire.ProtocolError(f"a scene over the limit of {MAX_SCENE_BYTES >> 20} MiB")
                self._upload[message.offset :] = message.data
                return Ready()
            case Load():
                scene = wire.unpack(Scene, bytes(self._upload))
                briefing = brief(scene, message.vehicle, self._settings.reference, message.episode)
                self._world = World(scene, briefing, self._settings, self._engine)
                settle_memory()
                return briefing
        raise wire.ProtocolError(f"the simulator did not expect this {type(message).__name__.lower()} message")

    def prepare(self) -> None:
        """Steps the traffic once an observation has left, so that the engine's cost adds no latency."""
        # If the engine raises here, the next `advance` tries again, and its answer carries the error.
        with contextlib.suppress(Exception):
            if self._world:
                self._world.prepare()
