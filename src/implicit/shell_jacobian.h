/* The derivative of dg/stage_shells.h: line_jacobian for a radial problem. */
#pragma once
#include "implicit/line_jacobian.h"
#include "mesh/shells.h"

/* For the cell in this slot. The line and the slopes are used up. The row of the origin reaches as
 * far as that of the upper face node. */
void shell_jacobian(const Shells *shells, const Layout *layout, int slot, Line *line,
                    LineValues *slopes, double jacobian[][LINE_ENTRIES]);
