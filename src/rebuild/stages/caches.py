"""Making every cache that the jobs of a cluster run will open, once for each kind of CPU."""

from pathlib import Path
from tempfile import TemporaryDirectory

from rebuild.common.fingerprints import checksum, fingerprint
from rebuild.common.sources import source_digest
from rebuild.config import Settings
from rebuild.earth.models import model_digest
from rebuild.engine.caches import once_for_this_cpu
from rebuild.stages.inputs import find_inputs

_SAMPLE = "obspy:io/iaspei/tests/data/19670130012028.isf"


def ensure_caches(settings: Settings) -> None:
    """Return once the caches are whole for this machine. If they already are, nothing heavy is imported."""
    model = settings.model
    files = [path and checksum(path) for path in (model.relief, model.crust, *model.mantle)]
    key = fingerprint(source_digest(__name__), model_digest(model.name), files)
    once_for_this_cpu(key, lambda: _rehearse(settings))


def _rehearse(settings: Settings) -> None:
    """Read, relocate and write one event, which fills each cache on the way."""
    from rebuild.formats.bulletins.isf.writer import write_isf
    from rebuild.formats.bulletins.registry import read_bulletin
    from rebuild.locator.forward.correction import Sensors, ray_ends
    from rebuild.stages.compile.write_back import relocated_bulletin
    from rebuild.stages.relocate.loading import load_relocator, prepare_caches

    bare = Settings(inputs=(_SAMPLE,), model=settings.model)
    prepare_caches(bare)
    (sample,) = find_inputs(bare, lambda path: False)
    with TemporaryDirectory(prefix="rebuild-") as scratch:
        for event in read_bulletin(sample.path, []):
            relocation = (relocator := load_relocator(bare)).relocate(event, [])
            relocator.model.predict(Sensors.of(event.arrivals[:1]), ray_ends(0, 0, 0), 0)
            write_isf([relocated_bulletin(event, relocation)], Path(scratch, "sample.isf"))
