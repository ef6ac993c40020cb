"""Run by pvpython: what ParaView's readers see in the last state of a time series."""

import json
import sys

from paraview import servermanager, simple

for reader in (
    simple.XDMFReader(FileNames=sys.argv[1:]),
    simple.Xdmf3ReaderS(FileName=sys.argv[1:]),
):
    times = list(reader.TimestepValues)
    integrals = simple.IntegrateVariables(Input=reader)
    integrals.UpdatePipeline(times[-1])
    integral = servermanager.Fetch(integrals).GetPointData().GetArray("rho").GetValue(0)
    print(
        json.dumps(
            {"times": times, "range": reader.PointData["rho"].GetRange(), "integral": integral}
        )
    )
