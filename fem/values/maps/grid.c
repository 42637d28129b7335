/* A volume's values, linear between the centres of its voxels. `points` holds every x, then every y and every z. */

#include <math.h>

static inline double mixed(double first, double second, double share) { return first * (1 - share) + second * share; }

static double value_at(const Volume *volume, const double *offset) {
    const float *corner = volume->values;
    long stride = 1, next[3];
    double shares[3];
    for (int k = 2; k >= 0; stride *= volume->shape[k--]) {
        const double *row = volume->inverse + 3 * k;
        double index = row[0] * offset[0] + row[1] * offset[1] + row[2] * offset[2], last = volume->shape[k] - 1;
        if (isnan(index)) return NAN;
        if (index < -volume->beyond || index > last + volume->beyond) return 0;
        index = index < 0 ? 0 : index > last ? last : index;
        long first = (long)index;
        corner += first * stride, shares[k] = index - first, next[k] = first < last ? stride : 0;
    }
    double lines[4];
    for (int n = 0; n < 4; n++) {
        const float *line = corner + n / 2 * next[0] + n % 2 * next[1];
        lines[n] = mixed(line[0], line[next[2]], shares[2]);
    }
    return mixed(mixed(lines[0], lines[1], shares[1]), mixed(lines[2], lines[3], shares[1]), shares[0]);
}

void interpolate(const Volume *volume, int count, const double *points, double *found) {
    for (long n = 0; n < count; n++) {
        double offset[3];
        for (long k = 0; k < 3; k++) offset[k] = points[k * count + n] - volume->origin[k];
        found[n] = value_at(volume, offset);
    }
}
