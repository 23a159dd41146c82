"""One plan on its way from G to its snapshots."""

import xarray as xr

from gridcl._drift.table import Table
from gridcl._march import March
from gridcl._plan import Plan
from gridcl._problem.survey import wave_speeds
from gridcl._results.formats import stamp
from gridcl._results.snapshot import snapshot
from gridcl._stages import as_scheme


class Run:
    """The march of a plan, through its own drift table unless it is given one."""

    def __init__(self, plan: Plan, table: Table | None = None) -> None:
        problem, x, v = plan.problem, plan.x, plan.v
        scheme = as_scheme(plan.options.scheme)
        self.plan, self.table = plan, table or plan.table()
        speed = wave_speeds(problem, v.nodes)
        self.march = March(plan.G, x, v, speed, self.table, scheme, problem.boundary)
        self.march.time = plan.start

    def snapshot_at(self, t: float) -> xr.Dataset:
        """Go on to time t, and return the result there. It raises no warning."""
        plan, march = self.plan, self.march
        for _ in march.through([t]):
            pass
        piece = snapshot(t, march.F, march.drift(), plan.x, plan.v, plan.options.raw)
        v_mesh = "uniform" if plan.v.is_uniform else "stretched"
        return piece.assign_attrs(
            stamp("result", **plan.record(**self.table.describe(), v_mesh=v_mesh))
        )

    def last_snapshot(self) -> xr.Dataset:
        """Go on to the plan's last time."""
        return self.snapshot_at(self.plan.options.times[-1])
