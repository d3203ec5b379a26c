"""The start, certificate, rate and floor that suit a platoon, where the user has not set them."""

from ....choices import Choices, tidy
from ....errors import InputError
from ....keys import Scenario
from ..advice import PlantDefaults, unknown_rate
from .certificate import Certificate
from .equipment import noises
from .keys import per_car

PAPER_RATE = 0.08
SHORT = 20  # up to here consensus keeps up with the bound, and the estimators need no leak
LONG = 160.0  # seconds of time gaps, past which `string` soon proves no rate of LONG_RATE
LONG_RATE = 0.05
RESIDUE = 0.01  # metres: the root mean square spacing error at which a long platoon's bound rests
TOLERANCE = 1.0  # metres of spacing error, under a lasting disturbance
ROOM = 8.0  # metres: a smaller gap leaves no room for a start that is drawn at random


class PlatoonDefaults(PlantDefaults):
    c_beta = 10.0

    def rate(self, fastest: float | None) -> float:
        plant = self.plant
        if plant.certificate.unproven:
            alike = plant.scenario.changed({"model.lag": float(plant._cars.lag.max())})
            return cautious_rate(type(plant)(Choices(alike, plant._choices.context)).certificate)
        if not plant._ploeg:  # ask of it what suits Ploeg's
            fastest = 0.75 * plant.certificate.decay_rate
        return rate_within(fastest, plant._restless)

    def choose_floor(self, choices: Choices) -> None:
        choose_floor(choices, self.plant.certificate, self.plant._restless)

    def needs_leak(self) -> bool:
        plant = self.plant
        return plant._restless or (plant.certificate.kind == "string" and plant.agents > SHORT)


def choose_agents(choices: Choices) -> int:
    given = choices.scenario.model.initial
    rows = len(given) if isinstance(given, list) else 0
    if (count := choices.choose("model.agents", rows if rows > 1 else 5, tell=False)) < 2:
        raise InputError("A platoon needs at least 2 vehicles. Raise model.agents.")
    return count


def choose_start(choices: Choices, time_gap: float) -> None:
    """With the shortest time gap of any car."""
    keys = choices.scenario.model
    if choices.scenario.driven and keys.standstill + time_gap * keys.speed < ROOM:
        choices.choose("model.initial", "equilibrium")


def choose_certificate(choices: Choices, count: int) -> bool:
    """Return whether the platoon is *restless*.

    It is if it is so long that changes of speed from the start travel on for minutes, under a
    certificate that does not see them.
    """
    keys = choices.scenario.model
    settles = keys.controller == "ploeg" and not _disturbed(choices.scenario)
    long = (
        settles
        and per_car(keys, "time_gap").sum() > LONG
        and choices.context.arithmetic.long_lines_by_spacing
    )
    suited = "string" if settles and not (long and keys.kappa is None) else "spacing"
    kind = choices.choose("model.certificate", suited)
    if keys.controller == "path" and kind != "spacing":
        raise InputError(
            f'model.certificate = "{kind}" needs a time gap, and model.controller = "path" has '
            'none. Set model.certificate = "spacing".'
        )
    if kind == "string":
        choices.choose("model.kappa", 300.0 if count <= 10 else 1e3 if count <= 300 else 3e3)
    return bool(long and kind == "spacing")


def warn_of_certificate(choices: Choices, certificate: Certificate) -> None:
    scenario, weights = choices.scenario, certificate.weights
    if certificate.unproven and scenario.performance.headroom < 1.0:
        choices.warnings.append(
            "With unequal model.lag the string certificate has no decay rate: V may rise for a "
            "moment even after an update. Set performance.headroom = 1 to leave room for that."
        )
    if certificate.kind == "cascade" and len(weights) > 5 and not scenario.disturbed:
        choices.warnings.append(
            f"The cascade certificate weighs the last of {len(weights)} vehicles "
            f"{weights[0]:.0e} times less than the leader, so V <= S says next to nothing "
            "about those behind. Run the built-in `platoon`, whose `string` certificate suits "
            "any length."
        )


def rate_within(fastest: float | None, restless: bool) -> float:
    """`fastest` is the largest rate that is known to be admissible."""
    if not fastest:
        raise unknown_rate("raise model.kappa")
    return tidy(min(LONG_RATE if restless else PAPER_RATE, 0.9 * fastest))


def cautious_rate(alike: Certificate) -> float:
    """For unequal lags: well under the rate of a platoon whose lags are all the longest."""
    if not alike.decay_rate:
        raise unknown_rate("raise model.kappa")
    return tidy(min(0.03, alike.decay_rate / 2))


def choose_floor(choices: Choices, certificate: Certificate, restless: bool) -> None:
    keys, disturbed = choices.scenario.performance, _disturbed(choices.scenario)
    if keys.tolerance:
        choices.defaults["performance.floor"] = tidy(certificate.level(keys.tolerance), 3)
    if keys.floor is None and (keys.tolerance or disturbed):
        tolerance = choices.choose("performance.tolerance", TOLERANCE)
        choices.choose("performance.floor", tidy(certificate.level(tolerance), 3))
        if certificate.kind != "spacing" and disturbed:
            choices.warnings.append(
                f"The {certificate.kind} certificate counts a change of speed as an error and "
                "discounts the rear vehicles, so no floor keeps to performance.tolerance. "
                'Set model.certificate = "spacing".'
            )
    if restless and choices.scenario.performance.floor is None:
        level = len(certificate.weights) * certificate.level(RESIDUE)
        floor = choices.choose("performance.floor", tidy(level, 3))
        choices.remarks.append(
            f"So long a platoon's bound decays to {floor:g}, not to zero. That allows spacing "
            f"errors of {100 * RESIDUE:g} cm, root mean square. With performance.floor = 0 "
            "updates come ever faster while changes of speed still travel down the line."
        )


def _disturbed(scenario: Scenario) -> bool:
    return scenario.disturbed or bool(noises(scenario.model))
