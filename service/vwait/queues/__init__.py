"""Queue models, and three engines for them: the forward equations, a simulator and the fluid model."""

from vwait.queues.model import QueueModel

__all__ = ["QueueModel"]
