"""The example labs that come with taskseq, and finding a lab's own files in their place."""

from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from taskseq_core.config.repository import experiment_files
from taskseq_core.config.roles import DeviceDb
from taskseq_core.errors import InputError
from taskseq_core.inputs.modules import load_module

if TYPE_CHECKING:
    from taskseq_core.config.chain_settings import ChainSettings
    from taskseq_core.config.store import Source

_PACKAGE = Path(__file__).parent.parent
# A wheel carries the example labs inside the package; a checkout has them at its root.
LAB = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent
DATASET_FILE = Path("dataset_db.mdb")  # in the current folder, as for artiq_run
# Each example lab, and the files that it has beside those which all have.
LABS = {
    "single": ["voltages.csv"],
    "tones": [],
    "ytterbium": [],
    "chain": ["labs/tuneup.toml"],
    "camera": ["labs/tuneup.toml"],
}
_COMMON = ("night.toml", "repository/*.py", "examples/**/*.py")
# A file of labs/ takes the place of all that follows this in device_db.py.
_OWN_PART = "# This lab:"


def device_db_text(lab: str) -> str:
    """The device_db.py of one of LABS."""
    text = (LAB / "device_db.py").read_text(encoding="utf-8")
    if lab == "single":
        return text
    common = text.partition(_OWN_PART)[0].replace("from pathlib import Path\n\n", "")
    return common + (LAB / "labs" / f"{lab}.py").read_text(encoding="utf-8")


def shipped_files(lab: str = "single") -> dict[Path, bytes]:
    """The files of an example lab, by their places in its folder."""
    paths = [path for pattern in (*LABS[lab], *_COMMON) for path in sorted(LAB.glob(pattern))]
    return {Path("device_db.py"): device_db_text(lab).encode()} | {
        path.relative_to(LAB / "labs" if path.parent == LAB / "labs" else LAB): path.read_bytes()
        for path in paths
    }


def example_lab(lab: str) -> SimpleNamespace:
    """The `device_db` and the `truth` of one of LABS."""
    names = {"__file__": str(LAB / "device_db.py")}
    exec(compile(device_db_text(lab), f"<the example lab {lab}>", "exec"), names)
    return SimpleNamespace(device_db=names["device_db"], truth=names["truth"])


def device_db_path(given: str | None) -> Path:
    """The file given, or else this folder's device_db.py, or else the example lab's."""
    if given is not None:
        return Path(given)
    return Path("device_db.py") if Path("device_db.py").is_file() else LAB / "device_db.py"


def load_device_db(path: Path = LAB / "device_db.py") -> dict[str, Any]:
    device_db = getattr(load_module(path), "device_db", None)
    if not isinstance(device_db, dict):
        raise InputError(f"{path} does not define a dict named device_db")
    return device_db


def experiment_file(class_name: str, folders: tuple[Path, ...] = (Path(), LAB)) -> Path:
    """The file that defines an experiment: in this folder's repository, or the example lab's."""
    known: dict[str, Path] = {}
    for folder in reversed(folders):
        known |= experiment_files(folder)
    if class_name not in known:
        raise InputError(
            f"unknown experiment {class_name!r}: give a .py file, a plan, or one of "
            f"{', '.join(sorted(known))}"
        )
    return known[class_name]


def stored_lab(device_db: DeviceDb, folder: Path = Path()) -> "Source":
    """A lab with the datasets that `taskseq run`, or a master, has stored in its folder."""
    from taskseq_core.runner.session import Datasets

    # Opening ARTIQ's database would make one, and only looking is to leave no file behind.
    exists = any(folder.glob(f"{DATASET_FILE.stem}.*"))
    datasets = Datasets(folder / DATASET_FILE if exists else None)

    def stored(key: str, default: Any, archive: bool) -> Any:
        try:
            return datasets.get(key)
        except KeyError:
            return default

    lab: Any = SimpleNamespace(get_device_db=lambda: device_db, get_dataset=stored)
    return lab


def stored_chain(given: str | None) -> "ChainSettings":
    """The calibrations of the lab with this device_db file: from its folder, or else from this."""
    from taskseq_core.config.identity import ask_core
    from taskseq_core.config.store import load_chain

    path = device_db_path(given)
    folder = path.parent if given and any(path.parent.glob(f"{DATASET_FILE.stem}.*")) else Path()
    ask_core(device_db := load_device_db(path))
    return load_chain(stored_lab(device_db, folder))
