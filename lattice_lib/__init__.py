"""Helpers for the notebooks that check arXiv:2603.03426."""

from .covariance import haar_covariance, haar_states, number_covariance
from .evolution import evolve, evolve_many
from .experiment import Experiment
from .files import (
    read_error_modes,
    read_pulses,
    read_shots,
    write_error_modes,
    write_pulses,
    write_shots,
)
from .fisher import averaged_purity, best_effective_fisher, effective_fisher, quantum_fisher
from .fock import FockSpace
from .likelihood import Likelihood
from .model import SensingModel
from .posterior import Posterior
from .pulses import PulseSequence

__all__ = [
    "Experiment",
    "FockSpace",
    "Likelihood",
    "Posterior",
    "PulseSequence",
    "SensingModel",
    "averaged_purity",
    "best_effective_fisher",
    "effective_fisher",
    "evolve",
    "evolve_many",
    "haar_covariance",
    "haar_states",
    "number_covariance",
    "quantum_fisher",
    "read_error_modes",
    "read_pulses",
    "read_shots",
    "write_error_modes",
    "write_pulses",
    "write_shots",
]
