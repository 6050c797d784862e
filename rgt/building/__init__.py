"""From a project to a database: plan, simulate, store."""

from rgt.building.planning import plan
from rgt.building.running import build

__all__ = ["build", "plan"]
