"""The IASPEI phases that we predict, and which of TauP's rays make up each one."""

from enum import Enum, auto
from typing import NamedTuple


class Branch(Enum):
    """The part of a TauP phase that bears an IASPEI name."""

    WHOLE = auto()
    # By where the ray bottoms or, if it leaves upwards, by where the source lies.
    UPPER_CRUST = auto()
    LOWER_CRUST = auto()
    UPPER_MANTLE = auto()
    MANTLE = auto()
    # The two sides of the outer core's caustic, and the diffraction that continues the second.
    AB = auto()
    BC = auto()
    BEYOND_C = auto()


class Phase(NamedTuple):
    name: str
    rays: tuple[str, ...]
    """TauP's names."""
    branch: Branch = Branch.WHOLE
    turning_wave: str = "P"
    """The leg whose bottoming depth decides the branch."""

    @property
    def is_depth_phase(self) -> bool:
        return self.name[0] in "ps"

    @property
    def last_leg(self) -> str:
        """`P` or `S`: the wave that reaches the station."""
        return next(letter for letter in reversed(self.name) if letter in "PS")


_LAYERS = {"g": Branch.UPPER_CRUST, "b": Branch.LOWER_CRUST, "n": Branch.UPPER_MANTLE, "": Branch.MANTLE}


def _by_layer(pattern: str, *rays: str, wave: str) -> list[Phase]:
    return [Phase(pattern.replace("_", letter), rays, branch, wave) for letter, branch in _LAYERS.items()]


def _outer_core_p(name: str, outer: str) -> list[Phase]:
    return [
        Phase(f"{name}ab", (outer,), Branch.AB),
        Phase(f"{name}bc", (outer,), Branch.BC),
        Phase(f"{name}df", (outer.replace("K", "KIK"),)),
    ]


def _outer_core_s(name: str, outer: str) -> list[Phase]:
    return [Phase(f"{name}ac", (outer,)), Phase(f"{name}df", (outer.replace("K", "KIK"),))]


PHASES = (
    *_by_layer("P_", "p", "P", wave="P"),
    *_by_layer("S_", "s", "S", wave="S"),
    *_by_layer("pP_", "pP", wave="P"),
    *_by_layer("sP_", "sP", wave="P"),
    *_by_layer("sS_", "sS", wave="S"),
    Phase("pS", ("pS",), Branch.MANTLE, "S"),
    Phase("pwP", ("pP",), Branch.MANTLE),  # the water leg is a correction
    *_by_layer("P_P_", "PP", wave="P"),
    *_by_layer("S_S_", "SS", wave="S"),
    *(phase for phase in _by_layer("P_S", "PS", wave="P") if phase.branch != Branch.LOWER_CRUST),
    *(phase for phase in _by_layer("SP_", "SP", wave="P") if phase.branch != Branch.LOWER_CRUST),
    *(Phase(name, (name,)) for name in ("PcP", "PcS", "ScP", "ScS", "PKiKP", "SKiKP", "pPKiKP", "sPKiKP")),
    *(Phase(f"{name}dif", (f"{name}diff",)) for name in ("P", "S", "pP", "sP", "pS", "sS")),
    *(p for name in ("PKP", "pPKP", "sPKP", "PKS", "SKP") for p in _outer_core_p(name, name)),
    *(p for name in ("PKKP", "PKKS", "SKKP") for p in _outer_core_p(name, name)),
    *_outer_core_p("P'P'", "PKPPKP"),
    Phase("PKPdif", ("PKP",), Branch.BEYOND_C),
    *(p for name in ("SKS", "pSKS", "sSKS", "SKKS") for p in _outer_core_s(name, name)),
    *_outer_core_s("S'S'", "SKSSKS"),
)
PHASE_NAMES = tuple(phase.name for phase in PHASES)

# The tables end with two curves that are no phase: the earliest of each of these.
EARLIEST = {"first P": ("Pg", "Pb", "Pn", "P", "Pdif"), "first S": ("Sg", "Sb", "Sn", "S", "Sdif")}
CURVE_NAMES = (*PHASE_NAMES, *EARLIEST)
FIRST_P, FIRST_S = CURVE_NAMES.index("first P"), CURVE_NAMES.index("first S")
