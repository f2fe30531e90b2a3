"""How a feeder's loads answer the voltage, which decides what lowering it saves."""

from dnr_core.model.devices import Load
from dnr_core.model.feeder import Feeder

NO_SAVING_BELOW = 0.005  # a CVR factor that rounds to 0.00


def cvr_factors(feeder: Feeder) -> tuple[float, float]:
    """The share of the loads' kW, and of their kvar, that each share of voltage adds at 1 pu.

    A load that goes with v^a has the factor a. With shares z, i and p it has 2 z + i.
    """
    loads = [load for load in feeder.loads if load.kw > 0]
    kw = sum(load.kw * _exponents(load)[0] for load in loads)
    kvar = sum(abs(load.kvar) * _exponents(load)[1] for load in loads)
    return (
        kw / (sum(load.kw for load in loads) or 1),
        kvar / (sum(abs(load.kvar) for load in loads) or 1),
    )


def with_cvr_factors(feeder: Feeder, factors: tuple[float, float]) -> Feeder:
    """Every customer's kW and kvar go with these powers of the voltage, as in OpenDSS's model 4."""
    if feeder.assumed_cvr == factors:
        return feeder
    model = {"exponents": factors, "nominal_at_edges": True, "zip": (0, 0, 1), "zip_kvar": None}
    loads = tuple(load.changed(**model) if load.kw >= 0 else load for load in feeder.loads)
    return feeder.model_copy(update={"loads": loads, "assumed_cvr": factors})


def load_model_note(feeder: Feeder) -> str:
    """What any saving of the loads' energy rests on."""
    kw, kvar = feeder.assumed_cvr or cvr_factors(feeder)
    factors = f"of {kw:.2f} for kW and {kvar:.2f} for kvar"
    if feeder.assumed_cvr:
        return f"The loads are assumed to have a CVR factor {factors}, in place of the model's own."
    if abs(kw) < NO_SAVING_BELOW:
        return (
            "The loads draw constant power, so a lower voltage saves none of their energy in this "
            "model, and the least energy is the least loss. Assume a CVR factor to see a saving."
        )
    return (
        f"The model's loads amount to a CVR factor {factors}: 1 % less voltage saves {kw:.2f} % "
        "of their energy."
    )


def _exponents(load: Load) -> tuple[float, float]:
    kw, kvar = load.zip, load.zip_kvar or load.zip
    return load.exponents or (2 * kw[0] + kw[1], 2 * kvar[0] + kvar[1])
