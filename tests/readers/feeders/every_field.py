"""A small synthetic feeder in which every field of the native format is away from its default."""

from dnr_core.model.feeder import Feeder

WYE = [[1, 0], [2, 0], [3, 0]]
MATRIX = [[0.3, 0.1], [0.1, 0.35]]
BAND = {"reference_pu": 1.01, "bandwidth_pu": 0.02}
COMPENSATOR = {"compensator_r_ohm": 0.5, "compensator_x_ohm": 0.25, "compensator_z_ohm": 2}
TAPS = {"winding": 2, "tap": 1, "min_tap": -2, "max_tap": 3, "step_pu": 0.025}
SPARE = {"in_service": False, "service": True, "tap_changer": TAPS}
WINDINGS = [
    {"bus": bus, "across": WYE, "kv": 6.35, "r_percent": 0.5, "ratio": 1.025} for bus in "sa"
]
PLACE = {"bus": "b", "across": [[1, 2]], "rated_kv": 11.5}

EVERY_FIELD = Feeder.checked(
    {
        "name": "Every field",
        "voltage_limits_pu": [0.9, 1.1],
        "service_voltage_limits_pu": [0.92, 1.08],
        "unbalance_limit_percent": 2,
        "assumed_cvr": [0.8, 3],
        "unedited": {"solar_kw": 4, "capacitor_kvar": 10},
        "pandapower": {"packed": "=+/B" * 20_000},
        "protection": [
            {"id": "r", "kind": "relay", "branch": "t", "bus": "a", "phase_a": 90, "ground_a": 30}
        ],
        "notes": ["kept"],
        "opendss": {
            "format": 3,
            "master": "m.dss",
            "packed": "=+/A" * 20_000,
            "shapes": "=C" * 30_000,
        },
        "sources": [
            {"bus": "s", "voltage_pu": 1.02, "angle_deg": 30, "r_ohm": 0.1, "x_ohm": 1}
            | {"r0_ohm": 0.2, "x0_ohm": 2}
        ],
        "buses": [
            {"id": "s", "kv": 11, "x": 1, "y": 2, "check_voltage": False, "nodes": [1, 2, 3]},
            {"id": "a", "kv": 11, "nodes": [1, 2, 3, 4], "neutral": 4},
            {"id": "b", "kv": 11, "nodes": [1, 2], "delta": True, "cut_off": True, "added_at": "a"},
        ],
        "lines": [
            {"id": "1-2", "from": "a", "to": "b", "switch": "closed", "locked": True}
            | {"from_nodes": [1, 3], "to_nodes": [1, 2], "r_matrix_ohm": MATRIX}
            | {"x_matrix_ohm": MATRIX, "b_matrix_us": MATRIX, "rating_a": 90, "length_km": 2},
            {"id": "tie", "from": "s", "to": "b", "switch": "open", "r_ohm": 1, "x_ohm": 2}
            | {
                "rating_kva": 50,
                "ratio": 1.01,
                "charging_kvar": 3,
                "no_load_kw": 1,
                "shift_deg": 1,
                "star_leg": True,
                "set_once": True,
                "device": "fuse",
                "switch_name": "F 7",
                **SPARE,
            },
        ],
        "transformers": [
            {"id": "t", "kva": 900, "x_percent": [4], "no_load_percent": 0.1}
            | {"magnetizing_percent": 0.2, "rating_a": 60}
            | {"windings": WINDINGS},
            {"id": "spare", "kva": 900, "x_percent": [4], "windings": WINDINGS, **SPARE},
        ],
        "regulators": [
            {"id": "t", "from": "s", "to": "a", "control": "local", "tap": 2, "min_tap": -8}
            | {"max_tap": 9, "step_pu": 0.01, "bank": "t", "transformer": "t", "winding": 1}
            | {"sensed_leg": "highest", "sensed_bus": "b", "sensed_across": [[1, 2]]}
            | {"parallel": ["spare"], "locked": True, "set_once": True, "in_service": False}
            | {"limit_pu": 1.06, "delay_s": 20, "steps_at_once": 4, **BAND, **COMPENSATOR}
            | {
                "reverse": {"action": "neutral", "threshold_kw": 9, "delay_s": 5, "active": True}
                | BAND
                | COMPENSATOR
            }
        ],
        "loads": [
            {"id": "l", "kw": 9, "kvar": 2, "zip": [0.5, 0.25, 0.25], "min_share": 0.5, **PLACE}
            | {"constant": True, "profile_scale": 2, "zip_kvar": [1, 0, 0], "exponents": [0.8, 3]}
            | {"range_pu": [0.9, 1.1], "low_pu": 0.5, "nominal_at_edges": True}
        ],
        "ders": [
            {"id": "pv", "kw": 9, "kvar": 2, "group": "g", "snapshot_kw": 4, "profile_scale": 2}
            | {"range_pu": [0.9, 1.1], "kva": 11, "max_inject_kvar": 1, "max_absorb_kvar": 3}
            | {"kind": "wind", "inverter": False, "max_vars": 0.4, "locked": True, "set_once": True}
            | {"output_limit": 0.9, "cut_in": 0.1, "no_vars_below": 0, "full_vars_from": 0, **PLACE}
            | {
                "mode": {"kind": "volt-var", "value": 0.9, "points": [[0.95, 1], [1.05, -1]]}
                | {
                    "of_available": True,
                    "keeps_watts": True,
                    "keeps_power_factor": True,
                    "volt_watt_of_available": True,
                    "volt_watt": [[1.06, 1], [1.1, 0]],
                }
            }
        ],
        "capacitors": [
            {"id": "c", "kvar": 30, "steps": 3, "steps_off": 1, "locked": True, **PLACE}
            | {"set_once": True}
            | {
                "control": {"kind": "kvar", "on": 20, "off": -10, "branch": "1-2", "bus": "a"}
                | {"across": [[1, 0]], "nodes": [1], "combine": "lowest", "override_bus": "s"}
                | {"override_pu": [0.95, 1.05], "on_delay_s": 1, "least_kvar": 4, "off_delay_s": 2}
            }
        ],
        "shunts": [{"id": "earth", "bus": "a", "across": [4, 0], "r_ohm": 5, "x_ohm": 1}],
    }
)
