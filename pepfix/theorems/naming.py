"""A scheme's calls and inequalities, in the words in which users name them."""

from pepfix.theorems.scheme import SETUP, Inequality, Name, Scheme, Time


def own_calls(scheme: Scheme, time: Time, component: int) -> list[int]:
    """The numbers of a component's calls at that time."""
    return [number for number, call in enumerate(scheme.phase(time).calls) if call.component == component]


def is_solution(scheme: Scheme, call: Name) -> bool:
    given = [
        number
        for number in own_calls(scheme, SETUP, scheme.component(call))
        if scheme.setup.calls[number].kind == "given"
    ]
    return call.time == SETUP and given[:1] == [call.number]


def call_text(scheme: Scheme, call: Name) -> str:
    if is_solution(scheme, call):
        return "*"
    own = own_calls(scheme, call.time, scheme.component(call))
    if call.time == SETUP:
        position = [number for number in own if not is_solution(scheme, call._replace(number=number))].index(
            call.number
        )
        return f"(setup, {position})" if scheme.setup.state else str(position)
    return f"({scheme.index(call.time)}, {own.index(call.number)})" if len(own) > 1 else str(scheme.index(call.time))


def inequality_text(scheme: Scheme, inequality: Inequality) -> str:
    first, second = inequality[1:]
    if inequality.condition == "assumption":
        return f"assumption {first.number}" + f" of step {scheme.index(first.time)}" * (first.time != SETUP)
    name = scheme.components[scheme.component(first)][0]
    return f"{name}'s {inequality.condition} inequality ({call_text(scheme, first)}, {call_text(scheme, second)})"
