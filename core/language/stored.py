"""Open a stored model or outline of any kind. The compiler is imported only if it is needed."""

from core.model.listed import Model
from core.model.outline import Outline
from core.model.unlisted import AnyModel
from core.packets import Packet


def open_model(packet: Packet) -> AnyModel:
    if "source" not in packet.get("outline", packet):
        return Model.from_packet(packet)
    from core.language.states.models import from_packet

    return from_packet(packet)


def open_outline(packet: Packet) -> Outline:
    if "source" not in packet:
        return Outline.from_packet(packet)
    from core.language.states.outline import VariableOutline

    return VariableOutline.from_packet(packet)
