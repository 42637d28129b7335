/* The least size that any zone allows at a point. */

#include <math.h>

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }

static double allowed_by(const Zone *zone, const double *point) {
    double offset[3], along = 0, swept = 1e-300, around = 0, flat = 0;
    for (int axis = 0; axis < 3; axis++) {
        offset[axis] = point[axis] - zone->centre[axis];
        along += offset[axis] * zone->sweep[axis];
        swept += zone->sweep[axis] * zone->sweep[axis];
    }
    along = smaller(larger(along / swept, 0), 1);
    for (int axis = 0; axis < 3; axis++) {
        double outside = larger(fabs(offset[axis] - along * zone->sweep[axis]) - zone->half[axis], 0);
        around += outside * outside * zone->round[axis];
        flat += outside * outside * (1 - zone->round[axis]);
    }
    double off_shell = larger(fabs(sqrt(around) - zone->middle) - zone->half_shell, 0);
    double distance = sqrt(off_shell * off_shell + flat);
    return larger(zone->size + zone->growth * distance, zone->far_size + zone->far_growth * distance);
}

static inline double at_least(const Branch *branch, const double *point) {
    double squares = 0;
    for (int axis = 0; axis < 3; axis++) {
        double outside = larger(larger(branch->low[axis] - point[axis], point[axis] - branch->high[axis]), 0);
        squares += outside * outside;
    }
    return branch->size + branch->growth * sqrt(squares);
}

/* The more promising half goes first, which mostly spares the other. */
static double least_in(const Field *field, int branch, const double *point, double least) {
    if (branch >= field->count) return smaller(least, allowed_by(field->zones + branch - field->count, point));
    double bounds[2] = {at_least(field->branches + 2 * branch, point), at_least(field->branches + 2 * branch + 1, point)};
    int first = bounds[1] < bounds[0];
    if (bounds[first] < least) least = least_in(field, 2 * branch + first, point, least);
    if (bounds[!first] < least) least = least_in(field, 2 * branch + !first, point, least);
    return least;
}

static double size_at(const Field *field, const double *given) {
    double point[3] = {0, 0, 0};
    for (int axis = 0; axis < field->dim; axis++) point[axis] = given[axis] / field->unit;
    return field->unit * field->scale * least_in(field, 1, point, field->largest / field->scale);
}

void sizes_at(const Field *field, int count, const double *points, double *sizes) {
    for (int number = 0; number < count; number++) sizes[number] = size_at(field, points + number * field->dim);
}

double size_for_gmsh(int dim, int tag, double x, double y, double z, double size, void *field) {
    return size_at(field, (double[]){x, y, z});
}

double size_for_script(int dim, int tag, double x, double y, double z, double size, void *data) {
    const Script *script = data;
    double point[3];
    for (int axis = 0; axis < 3; axis++)
        point[axis] = x * script->projection[0][axis] + y * script->projection[1][axis] + z * script->projection[2][axis];
    return smaller(larger(size, script->floor), script->per_metre * size_at(script->field, point));
}
