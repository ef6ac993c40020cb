/* The time series for ParaView and VisIt. */
#pragma once
#include "output/history.h"

/* Lists the history's snapshots that are in the output folder. */
void xdmf_format(const Mesh *mesh, const Settings *settings, const History *history, Text *text);
