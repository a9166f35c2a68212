"""Learns when to refresh a model, a digital twin or a cached reading."""

from scheduler.learning.estimate import Estimate
from scheduler.learning.learner import Learner

__all__ = ["Estimate", "Learner"]
