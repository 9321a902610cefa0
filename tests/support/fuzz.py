"""Seeded fuzzing of the decoder, and of the agent and the BS behind it."""

import contextlib
import json
import random
import time
from collections import Counter
from importlib.resources import files

import msgpack

from bs_controller.data.sink import Sink
from bs_controller.slot_loop import SlotLoop
from bs_controller.swarm_state import SwarmState
from protocol.codec import decode, encode, to_fields
from protocol.errors import ProtocolError
from protocol.messages import Hello, Message
from tests.support.copters import Airfield
from tests.support.scenarios import RELAY, scenario
from uav2x.launch.ideal import InProcessNetwork
from uav2x.record.summary import SummaryBuilder
from uav2x.scenario.build import build_run_config, build_scheduler_runner
from uav2x.scenario.expand import expand
from uav_agent.agent import Agent
from uav_agent.data.store import Store
from uav_agent.data.synthetic import blank_data
from uav_agent.flight.ideal import IdealFlight
from uav_agent.flight.limits import OwnLimits

VECTORS = json.loads((files("protocol.conformance") / "vectors.json").read_text())
SEEDS = [bytes.fromhex(vector["hex"]) for vector in VECTORS["valid"]]
BACKGROUND_SEEDS = [bytes.fromhex(vector["hex"]) for vector in VECTORS["background"]["valid"]]
NUMBERS = [0, 1, 2, 3, 7, 9, 274, 1000, 10**6, 2**22, 2**53 - 1, -1, 0.01, 1e-300, 0.5, -1e6, 1e12]
ODDITIES = [None, True, "", "land", "on_path", b"x", [], {}, [[]], float("nan"), 2**64 - 1]


class Fuzzer:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.outcomes = Counter()
        self.slowest_s = 0.0

    def run(self, inputs):
        while self.outcomes.total() < inputs:
            for _ in range(4):  # One BS takes many more inputs than one agent.
                self._fuzz_an_agent()
            self._fuzz_a_bs()

    def mutate(self, fields):
        """Mostly valid messages with strange values, because those get past the decoder."""
        if self.random.random() < 0.75:
            return msgpack.packb(self._strange(fields))
        frame = bytearray(msgpack.packb(fields))
        for _ in range(self.random.randint(1, 3)):
            at, cut = self.random.randrange(len(frame) + 1), self.random.randint(0, 2)
            frame[at : at + cut] = self.random.randbytes(self.random.randint(0, 2))
        return bytes(frame)

    @contextlib.contextmanager
    def one_input(self):
        began_s = time.process_time()
        try:
            yield
            self.outcomes["accepted"] += 1
        except ProtocolError as error:
            self.outcomes[error.kind] += 1
        self.slowest_s = max(self.slowest_s, time.process_time() - began_s)

    def _strange(self, value):
        if isinstance(value, dict):
            return {k: self._strange(v) for k, v in value.items() if self.random.random() > 0.01}
        if self.random.random() < 0.015:
            return self.random.choice(ODDITIES)
        if isinstance(value, list | tuple):
            return [self._strange(item) for item in value] * self.random.choice([1] * 20 + [0, 2])
        is_number = type(value) in (int, float)
        return self.random.choice(NUMBERS) if is_number and self.random.random() < 0.1 else value

    def _fuzz_an_agent(self):
        welcome = decode(SEEDS[1])
        field = Airfield(welcome.mission)
        flight_factory = self.random.choice(
            [field.flight_factory(), lambda m, log: IdealFlight(m, log, OwnLimits())]
        )
        agent, script = (
            Agent(7, "fuzzed", Store(), flight_factory, blank_data),
            SEEDS[1:2] + (SEEDS[3:14] + BACKGROUND_SEEDS[1::3]) * 40,
        )
        for step, frame in enumerate(script):
            seq = step // 2 if self.random.random() < 0.02 else step  # Some frames come late.
            fields = msgpack.unpackb(frame) | {"seq": seq, "number": seq}
            with self.one_input():
                frame = self.mutate(fields) if self.random.random() < 0.5 else msgpack.packb(fields)
                if step > 20 and self.random.random() < 0.02:
                    frame = self.mutate(msgpack.unpackb(SEEDS[1]) | {"session": str(step)})
                first = agent.receive(decode(frame))
                for answer in (first, *agent.ready_data(), agent.arrival(step), agent.hello()):
                    # Whatever it was told, the agent's own messages stay valid.
                    assert answer is None or _is_valid(answer), answer
            for tick in range(2):
                field.tick()
                agent.tick((2 * step + tick) / 10)

    def _fuzz_a_bs(self):
        fuzzer = self

        class Liars(InProcessNetwork):
            def ask(self, requests, answer):
                answers = {}
                for uav, honest in super().ask(requests, answer).items():
                    with fuzzer.one_input():
                        lie = decode(fuzzer.mutate(to_fields(honest)))
                        if isinstance(lie, answer) and getattr(lie, "uav", uav) == uav:
                            answers[uav] = lie if self.swarm.flying_slots else honest
                with fuzzer.one_input():
                    hello = decode(fuzzer.mutate(to_fields(self.agents[1].hello())))
                    if isinstance(hello, Hello) and not self.swarm.roster.rejection(hello):
                        assert _is_valid(self.swarm.welcome(hello, "fuzzed"))
                return answers

            def tell(self, uav, message):
                assert _is_valid(message), message
                super().tell(uav, message)

        name = self.random.choice(["isasoa", "delivery", "greedy"])
        level, apart_m = self.random.choice([("ideal", 0.0), ("builtin", 400.0)])
        cell = scenario(RELAY, scheduler=name, vehicle=level, safety__separation_m=apart_m)
        config, builder = build_run_config(expand(cell), "fuzzed"), SummaryBuilder(cell)
        swarm = SwarmState(config, Sink(config.missions), builder)
        network = Liars(swarm, blank_data)
        SlotLoop(swarm, network, network.start_agent).run(build_scheduler_runner(cell))
        assert (builder.summary()["slots"], builder.summary()["replaced_decisions"]) == (
            cell.slots,
            0,
        )


def _is_valid(message: Message):
    try:
        return decode(encode(message)) == message
    except ProtocolError:
        return False
