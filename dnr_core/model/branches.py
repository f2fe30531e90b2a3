"""The elements that join buses: lines, transformers and regulators."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from dnr_core.model.record import Record, Workable
from dnr_core.model.wiring import PHASE_NODES, Id, Matrix, Node, Pair, Pairs

TAP_STEP_PU = 0.00625
MAX_TAP = 16
Tap = Annotated[int, Field(ge=-1000, le=1000)]


class TapChanger(Record):
    """Taps with no control. The branch's ratio holds today's tap; they move only if planned."""

    winding: int = Field(1, ge=1, description="The winding that has them; a line's `from` end is 1")
    tap: Tap = Field(0, description="Position today")
    min_tap: Tap = Field(description="The lowest position")
    max_tap: Tap = Field(description="The highest position")
    step_pu: float = Field(gt=0, le=0.2, description="The ratio of one step")

    @model_validator(mode="after")
    def _is_in_range(self) -> Self:
        _check_tap(self)
        return self


def _check_tap(unit: "TapChanger | Regulator") -> None:
    if not unit.min_tap <= unit.tap <= unit.max_tap:
        raise ValueError(f"tap must be from {unit.min_tap} to {unit.max_tap}, not {unit.tap}")


class Line(Record, Workable):
    """Between two voltage levels it is a transformer, with ohms on the `from` side.

    With matrices, `r_ohm` and `x_ohm` follow from them: see `balanced_ohm`.
    """

    id: Id = Field(description="Unique among lines, transformers and regulators")
    from_bus: Id = Field(alias="from", description="One end")
    to_bus: Id = Field(alias="to", description="The other end")
    r_ohm: float = Field(description="Series resistance; leave it out beside the matrices")
    x_ohm: float = Field(description="Series reactance; leave it out beside the matrices")
    switch: Literal["closed", "open"] | None = Field(
        None, description="It can be operated, and this is its state today"
    )
    locked: bool = Field(False, description="The switch must stay in that state")
    rating_kva: float | None = Field(None, gt=0, description="The most that it may carry")
    ratio: float = Field(
        1.0, ge=0.5, le=2, description="Fixed off-nominal voltage gain at the `to` end"
    )
    charging_kvar: float = Field(0.0, description="Shunt capacitance at 1 pu, half at each end")
    no_load_kw: float = Field(0.0, ge=0, description="Core loss at 1 pu, at the `from` end")
    shift_deg: float = Field(0.0, description="How far the `to` end lags, as across a transformer")
    from_nodes: tuple[Node, ...] = Field((), description="Each conductor's node at the `from` end")
    to_nodes: tuple[Node, ...] = Field((), description="At the `to` end, if they are not the same")
    r_matrix_ohm: Matrix = Field((), description="Self and mutual resistance of the conductors")
    x_matrix_ohm: Matrix = Field((), description="Self and mutual reactance of the conductors")
    b_matrix_us: Matrix = Field((), description="Shunt susceptance in microsiemens, in all")
    rating_a: float | None = Field(None, gt=0, description="The most amperes on any one conductor")
    length_km: float | None = Field(None, ge=0, description="For plots only; the ohms are totals")
    star_leg: bool = Field(
        False, description="It is part of a transformer's equivalent, so r_ohm may be negative"
    )
    set_once: bool = Field(False, description="A plan gives it one setting for all periods")
    device: Literal["switch", "breaker", "recloser", "fuse"] = Field(
        "switch", description="What kind of switch it is"
    )
    switch_name: str = Field("", description="The source file's own name for the switch")
    in_service: bool = Field(True, description="False: it carries nothing, whatever a plan does")
    service: bool = Field(False, description="No setting can relieve it, so its rating is apart")
    tap_changer: TapChanger | None = Field(None, description="Its taps, if they have no control")

    @model_validator(mode="before")
    @classmethod
    def _with_balanced_ohms(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not (data.get("r_matrix_ohm") or data.get("x_matrix_ohm")):
            return data
        data = dict(data)
        for field, matrix in (("r_ohm", "r_matrix_ohm"), ("x_ohm", "x_matrix_ohm")):
            try:
                ohm = balanced_ohm(data.get(matrix), data.get("from_nodes") or ())
                given = ohm if data.get(field) is None else float(data[field])
            except (TypeError, ValueError, IndexError, KeyError):
                cause = f"{matrix} needs a row and a column of numbers for each of from_nodes"
                raise ValueError(cause) from None
            if not math.isclose(given, ohm, rel_tol=1e-6, abs_tol=1e-12):
                raise ValueError(f"{field} follows from {matrix}; leave it out, or change that")
            data[field] = ohm
        return data

    @model_validator(mode="after")
    def _conductors_match(self) -> Self:
        if self.r_ohm < 0 and not self.star_leg:
            raise ValueError(f"r_ohm cannot be negative (found {self.r_ohm:g})")
        count = len(self.from_nodes)
        if self.to_nodes and len(self.to_nodes) != count:
            raise ValueError("to_nodes needs as many nodes as from_nodes")
        if self.b_matrix_us and {len(self.b_matrix_us), *map(len, self.b_matrix_us)} != {count}:
            raise ValueError("b_matrix_us needs a row and a column for each of from_nodes")
        return self

    @property
    def buses(self) -> tuple[str, ...]:
        return self.from_bus, self.to_bus

    @property
    def operable(self) -> bool:
        """A plan may open or close it."""
        return bool(self.switch) and self.in_service and not self.locked


def balanced_ohm(matrix: Any, nodes: tuple[int, ...]) -> float:
    """The ohms of a balanced three-phase line that loses the same for the same power.

    For three phases that is the positive sequence, self less mutual. One phase carries three times
    the current, so it counts three times. Two phases carry 1.5 times, 120 degrees apart.
    """
    if {len(matrix), *map(len, matrix)} != {len(nodes)}:
        raise ValueError
    phases = [at for at, node in enumerate(nodes) if int(node) in PHASE_NODES] or range(len(nodes))
    own = sum(float(matrix[at][at]) for at in phases)
    mutual = sum(float(matrix[at][other]) for at in phases for other in phases) - own
    return 3 * (own - mutual / 2) / len(phases) ** 2


class Winding(Record):
    bus: Id = Field(description="Where it connects")
    across: Pairs = Field(min_length=1, description="The two nodes of each leg, dotted end first")
    kv: float = Field(gt=0, description="Rated voltage across one leg")
    r_percent: float = Field(0.0, ge=0, description="Resistance, on the transformer's kVA")
    ratio: float = Field(1.0, ge=0.5, le=2, description="Fixed tap: a multiple of its turns")


class Transformer(Record):
    """Leg k of every winding is on one core. Wye, delta and centre taps differ only in `across`."""

    id: Id = Field(description="Unique among lines and transformers")
    windings: tuple[Winding, ...] = Field(min_length=2, description="The primary comes first")
    kva: float = Field(gt=0, description="Of all legs together; the base of the percentages")
    x_percent: tuple[float, ...] = Field(
        description="Reactance between windings 1-2, or 1-2, 1-3 and 2-3, and so on"
    )
    no_load_percent: float = Field(0.0, ge=0, description="Core loss, across the second winding")
    magnetizing_percent: float = Field(0.0, description="Magnetizing current, there too")
    rating_a: float | None = Field(None, gt=0, description="The most amperes in a primary lead")
    in_service: bool = Field(True, description="False: it carries nothing, whatever a plan does")
    service: bool = Field(False, description="No setting can relieve it, so its rating is apart")
    tap_changer: TapChanger | None = Field(None, description="Its taps, if they have no control")

    @model_validator(mode="after")
    def _windings_match(self) -> Self:
        count = len(self.windings)
        if len({len(winding.across) for winding in self.windings}) > 1:
            raise ValueError("every winding needs the same number of legs")
        if len(self.x_percent) != count * (count - 1) // 2:
            raise ValueError("x_percent needs one value for each pair of windings")
        return self

    @property
    def buses(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(winding.bus for winding in self.windings))

    @property
    def from_bus(self) -> str:
        return self.buses[0]

    @property
    def to_bus(self) -> str:
        return self.buses[min(1, len(self.buses) - 1)]


class Reverse(Record):
    """What a local regulator does while power flows back through it."""

    action: Literal["regulate-source-side", "regulate-load-side", "neutral"] = Field(
        description="Hold its `from` side; go on holding its `to` side; or go to tap 0"
    )
    threshold_kw: float = Field(ge=0, description="The flow, either way, at which it changes mode")
    reference_pu: float = Field(ge=0.5, le=1.5, description="Band centre")
    bandwidth_pu: float = Field(gt=0, le=0.5, description="Whole band width")
    compensator_r_ohm: float = Field(0.0, description="Line-drop compensation, in line ohms")
    compensator_x_ohm: float = Field(0.0, description="Line-drop compensation, in line ohms")
    compensator_z_ohm: float = Field(
        0.0, description="Compensation by size alone, in place of r and x"
    )
    delay_s: float = Field(60.0, ge=0, description="Before it changes mode")
    active: bool = Field(False, description="It is in this mode today")


class Regulator(Record, Workable):
    """One tap changer, whose legs move together. It is never fed from its `to` side.

    By itself it is an ideal branch: v_to = (1 + step_pu tap) v_from, or the other way round if
    its `winding` is 1. With `transformer` it is no branch, and adds step_pu tap to the ratio of one
    of that transformer's windings.
    """

    id: Id = Field(description="Unique among lines and regulators")
    from_bus: Id = Field(alias="from", description="Primary side")
    to_bus: Id = Field(alias="to", description="Secondary side")
    control: Literal["remote", "local"] = Field(
        description="The plan sets a remote one's tap; a local one follows its own voltage"
    )
    tap: Tap = Field(0, description="Position today")
    reference_pu: float | None = Field(None, ge=0.5, le=1.5, description="Local: band centre")
    bandwidth_pu: float | None = Field(None, gt=0, le=0.5, description="Local: whole band width")
    compensator_r_ohm: float = Field(0.0, description="Local: line-drop compensation, in line ohms")
    compensator_x_ohm: float = Field(0.0, description="Local: line-drop compensation, in line ohms")
    compensator_z_ohm: float = Field(
        0.0, description="Local: the same by size alone, in place of r and x"
    )
    min_tap: Tap = Field(-MAX_TAP, description="Its lowest position")
    max_tap: Tap = Field(MAX_TAP, description="Its highest position")
    step_pu: float = Field(TAP_STEP_PU, gt=0, le=0.2, description="The ratio of one step")
    bank: Id | None = Field(None, description="The first unit of the bank that it belongs to")
    transformer: Id | None = Field(None, description="The transformer whose tap it moves")
    winding: int = Field(2, ge=1, description="The winding that has the taps")
    sensed_leg: int | Literal["highest", "lowest"] = Field(
        1, description="Local: the leg whose voltage and current it measures on the `to` side"
    )
    sensed_bus: Id | None = Field(None, description="Local: it measures the voltage there instead")
    sensed_across: Pairs = Field((), description="Local: the pairs of nodes at `sensed_bus`")
    limit_pu: float | None = Field(
        None, ge=0.5, le=1.5, description="Local: it taps down above this at its own terminal"
    )
    delay_s: float | None = Field(
        None, ge=0, description="Local: the shortest delay acts first; else the nearest the source"
    )
    steps_at_once: int = Field(1, ge=1, description="Local: the most steps in one move")
    reverse: Reverse | None = Field(None, description="Local: its settings for reverse flow")
    parallel: tuple[Id, ...] = Field((), description="More transformers whose taps move with it")
    locked: bool = Field(False, description="A plan may change neither its tap nor its set point")
    set_once: bool = Field(False, description="A plan gives it one setting for all periods")
    in_service: bool = Field(True, description="False: it carries nothing, whatever a plan does")

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.control == "local" and None in (self.reference_pu, self.bandwidth_pu):
            raise ValueError("a local regulator needs reference_pu and bandwidth_pu")
        _check_tap(self)
        if self.step_pu * max(-self.min_tap, self.max_tap) > 0.5:
            raise ValueError("its taps reach further than 50 % from the neutral ratio")
        return self

    @property
    def buses(self) -> tuple[str, ...]:
        return self.from_bus, self.to_bus


class Shunt(Record):
    """A fixed impedance within one bus, such as a neutral's grounding. What it uses is loss."""

    id: Id = Field(description="Unique among shunts")
    bus: Id = Field(description="Where it connects")
    across: Pair = Field(description="Its two nodes")
    r_ohm: float = Field(ge=0, description="Resistance")
    x_ohm: float = Field(description="Reactance, in series with that")


class Protection(Record):
    """A device that trips above some current. That current is a limit, as a rating is."""

    id: Id = Field(description="Its name")
    kind: Literal["fuse", "recloser", "relay"] = Field(description="What it is")
    branch: Id = Field(description="The line or transformer whose current it measures")
    bus: Id | None = Field(None, description="The end at which it does; else the `from` end")
    phase_a: float | None = Field(None, gt=0, description="Its rating or pick-up on any one phase")
    ground_a: float | None = Field(None, gt=0, description="Its pick-up on the sum of the phases")


Branch = Line | Transformer | Regulator
