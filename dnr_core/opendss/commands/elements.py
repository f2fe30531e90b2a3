"""The words that define or change one element of an OpenDSS model."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from dnr_core.balanced.phasors import ROOT_3
from dnr_core.model.branches import Line, Transformer
from dnr_core.model.devices import Capacitor, Der, Load
from dnr_core.model.wiring import Matrix
from dnr_core.opendss.commands.original import Wiring
from dnr_core.opendss.syntax import one_word


def terminal(bus: str, nodes: Sequence[int]) -> str:
    return one_word(".".join([bus, *map(str, nodes)]))


def connection(wiring: Wiring) -> str | None:
    """The properties that wire a new element. None where no one element can be wired so."""
    firsts, seconds = zip(*wiring.pairs, strict=True)
    count, kv = len(firsts), wiring.pair_kv
    if not any(seconds):
        nodes, conn, kv = firsts, "wye", kv if count == 1 else kv * ROOT_3
    elif count > 1 and len(set(seconds)) == 1:
        nodes, conn, kv = (*firsts, seconds[0]), "wye", kv * ROOT_3
    elif count == 1:
        nodes, conn = wiring.pairs[0], "delta"
    elif count == 3 and set(firsts) == set(seconds):
        nodes, conn = firsts, "delta"
    else:
        return None
    return f"phases={count} bus1={terminal(wiring.bus.id, nodes)} conn={conn} kV={kv:.8g}"


def defined(element: str, properties: str) -> Iterator[str]:
    """A new element, in a form that may be run again: OpenDSS refuses a second `New`.

    Commands address the first element of a name, so any later copy stays disabled.
    """
    yield "Set AllowDuplicates=yes"
    yield f"New {element} {properties} enabled=no"
    yield "Set AllowDuplicates=no"
    yield f"Enable {element}"


def steps_on(element: str, bank: Capacitor, count: int) -> Iterator[str]:
    """A bank with no step on is opened too, since that is how its own control knows it is off."""
    name = one_word(element)
    yield f"Edit {name} states=[{' '.join('01'[step < count] for step in range(bank.steps))}]"
    yield f"{'Close' if count else 'Open'} {name} 1"


def properties(values: dict[str, float]) -> str:
    return " ".join(
        f"{one_word(name)}={('no', 'yes')[bool(value)] if 'priority' in name else f'{value:.8g}'}"
        for name, value in values.items()
    )


def load_model(load: Load) -> str:
    """OpenDSS's model 4, whose kW and kvar go with powers of the voltage."""
    kw, kvar = load.exponents or (0, 0)
    model = f"model=4 CVRwatts={kw:.8g} CVRvars={kvar:.8g}"
    return model if load.range_pu else f"{model} Vlowpu=0 Vminpu=0 Vmaxpu=10"


def machine_kvar(der: Der, kw: Any) -> Any:
    """What a DER with no inverter injects at this output."""
    if der.mode and der.mode.kind == "power-factor":
        return kw * math.copysign(math.sqrt(der.mode.value**-2 - 1), der.mode.value)
    return 0 * kw + (der.mode.value if der.mode and der.mode.kind == "kvar" else 0)


def low_output_limits(der: Der) -> str:
    return f"%PminNoVars={100 * der.no_vars_below:.6g} %PminkvarMax={100 * der.full_vars_from:.6g}"


def nameplate(der: Der) -> str:
    low_pu, high_pu = der.range_pu or (0.5, 1.5)
    cut_in = 100 * der.cut_in * der.kw / der.nameplate_kva
    cap = "" if der.output_limit is None else f" %Pmpp={100 * der.output_limit:.6g}"
    return (
        f"kVA={der.nameplate_kva:.8g} Pmpp={der.kw:.8g}{cap} %CutIn={cut_in:.6g} "
        f"%CutOut={cut_in:.6g} Vminpu={low_pu:g} Vmaxpu={high_pu:g} {low_output_limits(der)} "
        f"{properties(own_mode(der))}"
    )


def own_mode(der: Der) -> dict[str, float]:
    inject_kvar, absorb_kvar = der.kvar_limits
    own = {"kvarmax": inject_kvar, "kvarmaxabs": absorb_kvar}
    if der.mode and der.mode.kind in ("kvar", "power-factor"):
        name = "kvar" if der.mode.kind == "kvar" else "pf"
        return own | {name: der.mode.value, "wattpriority": der.mode.keeps_watts}
    return own | {"pf": 1.0}


def normal_rating(
    element: str, branch: Line | Transformer, amps: float, kv: float, phases: int
) -> str:
    if not element.lower().startswith("transformer."):
        return f"normamps={amps:.6g}"
    if isinstance(branch, Line):
        return f"normhkva={amps * phases * kv / ROOT_3:.6g}"
    legs = len(branch.windings[0].across)
    leg_kv = branch.windings[0].kv if legs == 1 else kv / ROOT_3
    return f"normhkva={amps * legs * leg_kv:.6g}"


def lower_half(matrix: Matrix) -> str:
    rows = (" ".join(f"{value:.8g}" for value in row[: at + 1]) for at, row in enumerate(matrix))
    return f"[{' | '.join(rows)}]"
