/* Which rays pass through the shadows of which faces. */

#include <math.h>

static const double SLACK = 1e-6; /* of a shadow's size: the caller decides on the rays at its edges */

/* Return how many of some sorted numbers, a stride apart, are below a limit. */
static int below(const double *numbers, int stride, int count, double limit) {
    int first = 0;
    while (first < count) {
        int middle = (first + count) / 2;
        if (numbers[stride * middle] < limit) first = middle + 1;
        else count = middle;
    }
    return first;
}

static int holds(const double *corners, double area, const double *point) {
    for (int k = 0; k < 3; k++) {
        const double *a = corners + 2 * k, *b = corners + 2 * ((k + 1) % 3);
        double part = (b[0] - a[0]) * (point[1] - a[1]) - (b[1] - a[1]) * (point[0] - a[0]);
        if (part * area < -SLACK * area * area) return 0;
    }
    return 1;
}

long pairs(const Strips *strips, int count, const double *triangles, long room, int *found) {
    long total = 0;
    int width = strips->width, strip_count = (strips->count + width - 1) / width;
    for (int number = 0; number < count; number++) {
        const double *c = triangles + 6L * number;
        double area = (c[2] - c[0]) * (c[5] - c[1]) - (c[3] - c[1]) * (c[4] - c[0]), low[2], high[2];
        for (int k = 0; k < 2; k++) {
            low[k] = fmin(fmin(c[k], c[2 + k]), c[4 + k]), high[k] = fmax(fmax(c[k], c[2 + k]), c[4 + k]);
            double slack = SLACK * (high[k] - low[k]);
            low[k] -= slack, high[k] += slack;
        }
        int strip = below(strips->lefts, 1, strip_count, low[0]);
        for (strip -= strip > 0; strip < strip_count && strips->lefts[strip] <= high[0]; strip++) {
            int first = strip * width, end = first + width < strips->count ? first + width : strips->count;
            first += below(strips->points + 2L * first + 1, 2, end - first, low[1]);
            for (int point = first; point < end && strips->points[2L * point + 1] <= high[1]; point++) {
                if (!holds(c, area, strips->points + 2L * point)) continue;
                if (total < room) found[2 * total] = number, found[2 * total + 1] = point;
                total++;
            }
        }
    }
    return total;
}
