/* The time series for ParaView and VisIt. */
#pragma once
#include "io/journal.h"

/* Lists the journal's snapshots that are in the output folder. */
void xdmf_format(const Mesh *mesh, const Settings *settings, const Journal *journal, Text *text);
