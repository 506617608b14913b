#pragma once

/* Compose a monitor with its SNES under this name if it reads nothing but the norm that it is given. */
#define VIMG_NORM_MONITOR "VIMGNormMonitor_C"
