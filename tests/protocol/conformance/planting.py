"""Ways to plant a bug in our agent or BS. Each returns a function that plants it when called."""

from msgspec.structs import replace

from protocol import messages as m
from protocol.codec import decode, encode
from protocol.transport.listener import Listener
from uav_agent.agent import Agent


def wrap(owner, name, replacement):
    """`replacement` gets the original, and then its arguments."""

    def plant():
        original = getattr(owner, name)
        setattr(owner, name, lambda *given, **named: replacement(original, *given, **named))

    return plant


def setting(owner, name, value):
    return lambda: setattr(owner, name, value)


def together(*plants):
    return lambda: [plant() for plant in plants]


def answering(kind, change):
    """`change` gets each answer of that kind from the agent, and returns another, or None."""

    def receive(original, agent, message):
        answer = original(agent, message)
        return change(answer) if isinstance(answer, kind) else answer

    return wrap(Agent, "receive", receive)


def hearing(kind, change):
    """`change` gets the agent and each message of that kind, and returns what it hears, or None."""

    def receive(original, agent, message):
        changed = change(agent, message) if isinstance(message, kind) else message
        return original(agent, changed) if changed else None

    return wrap(Agent, "receive", receive)


def misreading_the_mission(change):
    return hearing(m.Welcome, lambda _, welcome: replace(welcome, mission=change(welcome.mission)))


def sending(kind, change):
    """`change` gets each message of that kind from the BS, and returns any number of frames."""

    def send(original, listener, route, frame):
        if not isinstance(message := decode(frame), kind):
            return original(listener, route, frame)
        changed = change(message)
        for one in changed if isinstance(changed, list) else filter(None, [changed]):
            original(listener, route, one if isinstance(one, bytes) else encode(one))
        return True

    return wrap(Listener, "send", send)
