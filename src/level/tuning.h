/* The tuned parameters of the cycles and the levels. */
#pragma once

#define VIMG_OMEGA_SLOPE    0.18
#define VIMG_OMEGA_MOST     1.33
#define VIMG_LOCAL_PEAK     4.0
#define VIMG_LOCAL_SWEEPS   8
#define VIMG_LOCAL_OMEGA    1.5
#define VIMG_LOCAL_MARGIN   1
#define VIMG_IDLE_MARGIN    4
#define VIMG_IDLE_SHARE     0.25
#define VIMG_SHORT_STEP     0.7
#define VIMG_PATH_TRIALS    6
#define VIMG_DRIFT_DOMINANT 0.25
#define VIMG_DRIFT_FEW      0.05
#define VIMG_DRIFT_UPSTREAM 0.02
#define VIMG_DRIFT_HARMLESS 0.05
#define VIMG_LARGE_SET      0.5
#define VIMG_SMALL_CHANGE   0.02
