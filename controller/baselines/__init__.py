"""The paper's two baselines. Neither tracks the log. docs/baselines.md describes them."""

from controller.baselines.pdm import Pdm
from controller.baselines.pp_idm import PpIdm

__all__ = ["Pdm", "PpIdm"]
