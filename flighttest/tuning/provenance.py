"""What a profile's measurements depend on, so that they are not trusted after it has changed."""

from collections.abc import Mapping

from flighttest.control.profile import Profile
from flighttest.sim.aircraft.files import meaning
from flighttest.sim.model import load_model


def made_from(profile: Profile, sources: Mapping[str, str]) -> dict[str, str]:
    """`sources` are the model's. Profiles store these digests, so the recipe must not change."""
    found = dict(sources)
    for name, loading in (("clean", profile.clean), ("landing", profile.landing)):
        if loading is not None:
            numbers = loading.flap, loading.gear, *loading.fuel_kg, 0.0, *loading.payload_kg
            found[f"{name} loading"] = meaning(*(f"{number:.5g}" for number in numbers))
    return found


def changes(profile: Profile) -> list[str]:
    """What differs now from when the profile was tuned. A file that was only renamed or moved does not."""
    if not (then := profile.made_from):
        return []
    now = made_from(profile, load_model(profile.model).sources)
    return [name for name, digest in now.items() if digest not in then.values()]
