"""One pass of the flow for a block of steps: the currents that the devices draw, then Y v = i."""

import math
from typing import Any

from dnr_core.powerflow.lanes import (
    Lanes,
    add_to,
    any_less,
    compiled,
    dot,
    every,
    get,
    if_less,
    inlined,
    larger,
    load,
    put,
    smaller,
    sqrt,
    store,
)
from dnr_core.powerflow.tables import (
    BY_VOLTAGE,
    CHANGE,
    DRAWN,
    LEAST_SQUARED,
    POWER_FACTOR,
    SERVED,
    Devices,
    Factorization,
    Scratch,
)

COLLAPSED_PU = 0.25  # a load that never turns into an impedance has no true solution below this


@inlined
def _across(work: Scratch, port: Any) -> tuple[Lanes, Lanes]:
    plus_real, plus_imag = get(work.unknowns, port.plus)
    minus_real, minus_imag = get(work.unknowns, port.minus)
    return plus_real - minus_real, plus_imag - minus_imag


@inlined
def _draw(work: Scratch, port: Any, real: Lanes, imag: Lanes) -> None:
    add_to(work.injected, port.plus, 0.0 - real, 0.0 - imag)
    add_to(work.injected, port.minus, real, imag)


@inlined
def _on_ramps(table: Any, x: Lanes) -> Lanes:
    y = every(table.first)
    for ramp in range(table["count"]):
        climbed = (x - table.start[ramp]) * table.per_width[ramp]
        y += smaller(larger(climbed, 0.0), 1.0) * table.rise[ramp]
    return y


@inlined
def _polynomial(coefficients: Any, x: Lanes) -> Lanes:
    c = coefficients
    return (((x * c[4] + c[3]) * x + c[2]) * x + c[1]) * x + c[0]


@compiled
def inverter_voltage(devices: Devices, work: Scratch, der: int) -> Lanes:
    """The mean over its ports, per unit of its rated voltage."""
    inverter, total = devices.inverters[der], every(0.0)
    for number in range(inverter.first_port, inverter.first_port + inverter.port_count):
        port = devices.ports[number]
        real, imag = _across(work, port)
        total += sqrt((real * real + imag * imag) * port.per_rated2)
    return total / inverter.port_count


@compiled
def set_inverters(devices: Devices, work: Scratch, damping: float, first_pass: bool) -> None:
    """Each inverter's kW and kvar. Those that follow the voltage move only part of the way.

    Rows of `power` after the loads and DERs hold what the sun offers.
    """
    count = len(devices.inverters)
    first_element, first_unknown = len(work.power) // 2 - 2 * count, len(work.unknowns) // 2 - count
    for der in range(count):
        inverter, volt_watt = devices.inverters[der], devices.volt_watt[der]
        follows_voltage = inverter.kind == BY_VOLTAGE or volt_watt["count"] > 0
        if not (first_pass or follows_voltage):
            continue
        voltage = inverter_voltage(devices, work, der) if follows_voltage else every(1.0)
        offered = load(work.power, 2 * (first_element + count + der))
        kw = smaller(if_less(offered, inverter.cut_in_kw, 0.0, offered), inverter.most_kw)
        if volt_watt["count"]:
            base = offered if volt_watt.of_available else every(inverter.kw)
            kw = smaller(kw, larger(_on_ramps(volt_watt, voltage), 0.0) * base)
        spare = sqrt(larger(inverter.kva**2 - kw * kw, 0.0))
        asked = _on_ramps(inverter, voltage if inverter.kind == BY_VOLTAGE else kw / inverter.kw)
        if inverter.kind == POWER_FACTOR:
            tangent = sqrt(larger(1.0 / larger(asked * asked, 1e-6) - 1.0, 0.0))
            kvar = kw * if_less(asked, 0.0, 0.0 - tangent, tangent)
        elif inverter.of_available:
            kvar = asked * spare
        else:
            kvar = asked * if_less(asked, 0.0, inverter.absorb_base, inverter.inject_base)
        able = if_less(kw, inverter.full_vars_from_kw, kw / inverter.full_vars_from_kw, 1.0)
        able = if_less(kw, inverter.no_vars_below_kw, 0.0, able)
        kvar = larger(smaller(kvar, able * inverter.inject_most), able * -inverter.absorb_most)
        if inverter.keeps_watts:
            kw, kvar = smaller(kw, inverter.kva), larger(smaller(kvar, spare), 0.0 - spare)
        else:
            kvar = larger(smaller(kvar, inverter.kva), -inverter.kva)
            kw = smaller(kw, sqrt(larger(inverter.kva**2 - kvar * kvar, 0.0)))
        if follows_voltage:
            old_kw, old_kvar = get(work.unknowns, first_unknown + der)
            # As a voltage: a full swing of one inverter moves it by about a tenth at most.
            left = (kvar - old_kvar) * (0.1 / inverter.kw)
            kvar = old_kvar + (kvar - old_kvar) * damping
            if volt_watt["count"]:
                kw = old_kw + (kw - old_kw) * damping
            store(work.scratch, CHANGE, larger(load(work.scratch, CHANGE), left * left))
        put(work.unknowns, first_unknown + der, kw, kvar)
        put(work.power, first_element + der, 0.0 - kw, 0.0 - kvar)


@inlined
def _outside_range(
    port: Any, side: Lanes, voltage: Lanes, inside: Lanes, low: float, high: float
) -> Lanes:
    """OpenDSS's rule, as a share of the nominal admittance; `low` and `high` are shares of power.

    Above its range the port is an impedance. Below, its current falls in a straight line to that
    of its nominal impedance at `v_low`. `side` is the squared voltage that tells which holds.
    """
    slope = (low / port.v_min - port.v_low) / (port.v_min - port.v_low)
    below = if_less(
        voltage, port.v_low, 1.0, ((voltage - port.v_low) * slope + port.v_low) / voltage
    )
    above = if_less(port.v_max**2, side, high / port.v_max**2, inside)
    return if_less(side, port.v_min**2, below, above)


@compiled
def draw_ports(devices: Devices, work: Scratch, keep_sides: bool) -> None:
    """i = conj(s) u / |u|² for each load and inverter, and i = j b u for each capacitor.

    Loads whose power jumps at the edge of their range can chase each other across it for ever. So
    once the flow is nearly solved, each is kept on the side where it was.
    """
    drawn, served, least = every(0.0), every(0.0), every(1.0)
    for number in range(len(devices.ports)):
        port = devices.ports[number]
        real, imag = _across(work, port)
        size2 = real * real + imag * imag
        squared = size2 * port.per_rated2
        if port.v_min == 0:
            least = smaller(least, squared)
            squared = larger(squared, COLLAPSED_PU**2)
        for_kw = for_kvar = 1.0 / squared
        side = squared
        if port.jumps:
            side = load(work.sides, number) if keep_sides else squared
            store(work.sides, number, side)
        outside = any_less(side, port.v_min**2) or any_less(port.v_max**2, side)
        if outside or not port.constant_power:
            voltage = sqrt(larger(squared, 1e-12))
            for_kw = for_kw * _polynomial(port.p, voltage - 1.0)
            for_kvar = for_kvar * _polynomial(port.q, voltage - 1.0)
            if outside:
                edge = port.at_edge
                for_kw = _outside_range(port, side, voltage, for_kw, edge[0], edge[2])
                for_kvar = _outside_range(port, side, voltage, for_kvar, edge[1], edge[3])
        kw, kvar = get(work.power, port.element)
        g = kw * for_kw * (port.share * port.per_rated2)
        b = kvar * for_kvar * (-port.share * port.per_rated2)
        drawn += g * size2
        served += g * size2 * port.served
        g, b = g - port.in_matrix.real, b - port.in_matrix.imag
        _draw(work, port, g * real - b * imag, g * imag + b * real)
    for number in range(len(devices.capacitor_ports)):
        bank = devices.capacitor_ports[number]
        real, imag = _across(work, bank)
        b = load(work.state, bank.state) * bank.per_step - bank.in_matrix
        _draw(work, bank, 0.0 - b * imag, b * real)
    store(work.scratch, DRAWN, drawn)
    store(work.scratch, SERVED, served)
    store(work.scratch, LEAST_SQUARED, least)


@inlined
def _draw_along(rows: Any, row: int, work: Scratch, real: Lanes, imag: Lanes) -> None:
    for entry in range(rows.start[row], rows.start[row + 1]):
        value = -rows.value[entry]
        add_to(
            work.injected,
            rows.column[entry],
            real * value.real - imag * value.imag,
            imag * value.real + real * value.imag,
        )


@compiled
def draw_taps(network: Factorization, work: Scratch) -> None:
    """A tap changes the right-hand side, not the matrix, so each step can have its own.

    With t times the turns that the matrix holds, the core sees u / t = u + e, and the leads carry
    i / t = i + x. So e = (1 - t)(u + e) acts as a series voltage, and x = (1 / t - 1) i is drawn.
    """
    legs, first = len(network.leg_regulator), len(network.norton) + 1
    for leg in range(legs):
        regulator = network.leg_regulator[leg]
        at_zero, per_step = network.tap_ratio[regulator, 0], network.tap_ratio[regulator, 1]
        turns = load(work.state, regulator) * per_step + at_zero
        u_real, u_imag = dot(network.leg_voltage, leg, work.unknowns)
        i_real, i_imag = dot(network.leg_current, leg, work.unknowns)
        e_real, e_imag = get(work.unknowns, first + leg)
        e_real, e_imag = (u_real + e_real) * (1.0 - turns), (u_imag + e_imag) * (1.0 - turns)
        extra = 1.0 / turns - 1.0
        put(work.unknowns, first + leg, e_real, e_imag)
        put(work.unknowns, first + legs + leg, i_real * extra, i_imag * extra)
        _draw_along(network.leg_draw, leg, work, e_real, e_imag)
        _draw_along(network.leg_voltage, leg, work, i_real * extra, i_imag * extra)


@compiled
def substitute(network: Factorization, work: Scratch) -> None:
    """Solve L U v = i at the active nodes, and leave only the sources' injection for next time."""
    voltages, injected, count = work.unknowns, work.injected, len(network.norton)
    for node in range(network.first_active, count):
        real, imag = dot(network.lower, node, injected)
        add_to(injected, node, 0.0 - real, 0.0 - imag)
    change = load(work.scratch, CHANGE)
    for node in range(count - 1, network.first_active - 1, -1):
        pivot, norton = network.inverse_pivot[node], network.norton[node]
        b_real, b_imag = get(injected, node)
        put(injected, node, every(norton.real), every(norton.imag))
        real, imag = dot(network.upper, node, voltages)
        real = b_real * pivot.real - b_imag * pivot.imag - real
        imag = b_imag * pivot.real + b_real * pivot.imag - imag
        old_real, old_imag = get(voltages, node)
        put(voltages, node, real, imag)
        old_real, old_imag = old_real - real, old_imag - imag
        moved = old_real * old_real + old_imag * old_imag
        change = if_less(moved, change, change, moved)  # a NaN is kept
    store(work.scratch, CHANGE, if_less(change, math.inf, change, math.inf))


@compiled
def fill_passive_nodes(network: Factorization, work: Scratch) -> None:
    for node in range(network.first_active - 1, -1, -1):
        real, imag = dot(network.upper, node, work.unknowns)
        put(work.unknowns, node, 0.0 - real, 0.0 - imag)
