"""Finding and loading the velocity model that `model.name` names."""

import contextlib
import hashlib
import importlib.util
import io
import tempfile
from pathlib import Path
from typing import Any

from rebuild.common.errors import InputError


def model_file(name: str) -> Path:
    """One of the models that ObsPy ships, or the user's own file."""
    spec = importlib.util.find_spec("obspy")  # without importing it, which is slow
    assert spec is not None and spec.origin is not None
    shipped = {path.stem: path for path in (Path(spec.origin).parent / "taup/data").glob("*.npz")}
    path = shipped.get(name.lower(), Path(name))
    if not path.is_file() or path.suffix.lower() not in (".npz", ".tvel", ".nd"):
        known = ", ".join(sorted(shipped))
        raise InputError(f"model.name: {name!r} is neither a .tvel, .nd or .npz file nor one of {known}")
    return path


def model_digest(name: str) -> str:
    """Identifies the model by its content."""
    return hashlib.sha256(model_file(name).read_bytes()).hexdigest()[:16]


def load_model(name: str) -> Any:
    """The model as TauP's `TauModel`."""
    from obspy.taup.tau_model import TauModel
    from obspy.taup.taup_create import TauPCreate

    path = model_file(name)
    try:
        if path.suffix.lower() == ".npz":
            return TauModel.deserialize(str(path), cache=False)
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
            source, built = Path(folder, f"model{path.suffix.lower()}"), Path(folder, "model.npz")
            source.write_bytes(path.read_bytes())
            creator = TauPCreate(str(source), str(built))
            creator.load_velocity_model()
            creator.run()
            return TauModel.deserialize(str(built), cache=False)
    except Exception as error:  # TauP raises whatever its parser meets
        raise InputError(f"{path}: TauP cannot use this velocity model: {error}") from error
