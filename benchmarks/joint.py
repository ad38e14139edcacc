"""The joint solver alone, on dense synthetic sequences."""

from time import process_time

import numpy as np

from benchmarks.measure import Bench
from rebuild.config import Settings
from rebuild.corrections.joint.observations import Observations, hypocentres_of, observe
from rebuild.stages.joint.store import Store
from rebuild.stages.relocate.loading import load_relocator


def dense_sequences(bench: Bench) -> None:
    """10,000 and 100,000 events, made by repeating Ridgecrest's with more noise"""
    bulletin, relocator = (
        bench.blind("ridgecrest-synthetic"),
        load_relocator(Settings(locator={"method": "refined"})),
    )
    catalogue, earth = relocator.relocate(bulletin, []).catalogue, relocator.model.earth
    one = observe(bulletin, catalogue, relocator.locate(bulletin, hypocentres_of(catalogue)), earth)
    random, times_s = np.random.default_rng(0), []

    def copy(_: int) -> Observations:
        members, observations = one.members.copy(), one.observations.copy()
        members["identity"] = random.integers(2**62, size=len(members))
        observations["residual_s"] += random.normal(0, 0.03, len(observations))
        return Observations(members, observations)

    for copies in (10, 100):
        store = Store(bench.scratch / f"joint-{copies}")
        store.write_part("one", *map(np.concatenate, zip(*map(copy, range(copies)), strict=True)))
        store.join_observations(["one"])
        store.write_differences(None, catalogue["event_id"].take(np.zeros(len(store.members), int)), [])
        started_s, members = process_time(), store.members
        store.solve(earth)
        times_s.append(process_time() - started_s)
        print(f"  {len(members):,} events: {times_s[-1]:.0f} s of CPU", flush=True)
    bench.hold("ten times the events, in time", times_s[1] / times_s[0], at_most=12)
