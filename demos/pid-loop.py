"""Hold the middle of a block of liver at 43 °C from your own loop. It also runs under mpiexec."""

from mpi4py import MPI  # noqa: I001 (MPI must start before DOLFINx loads)
from dolfinx import fem, mesh
import numpy as np
import bioheat

box = mesh.create_box(MPI.COMM_WORLD, [[-0.02] * 3, [0.02] * 3], [10] * 3)
heat, focus = (fem.Function(fem.functionspace(box, ("Lagrange", 2))) for _ in range(2))
focus.interpolate(lambda x: np.exp(-(x**2).sum(axis=0) / 0.008**2))
tables = {"geometry": {"kind": "dolfinx", "mesh": box}, "tissue": {"liver": {"like": "itis:liver"}}}
tables |= {"source": [{"kind": "volume", "power_density": heat}], "time": {"end": "300 s"}, "output": {"every": "5 s"}}
solver = bioheat.Solver(bioheat.Case.from_dict(tables))

peak, last_error, integral = 37.0, 6.0, 0.0
for time in range(5, 301, 5):
    error = 43 - peak
    integral, slope, last_error = integral + 5 * error, (error - last_error) / 5, error
    heat.x.array[:] = max(1.5e5 * error + 4e3 * integral + 5e4 * slope, 0) * focus.x.array  # W/m³
    solver.advance(time)
    peak = box.comm.allreduce(solver.temperature.x.array.max(), MPI.MAX)
if box.comm.rank == 0:
    print(f"After {solver.time:g} s the focus is at {peak:.3f} °C")
