/* Photons move in three dimensions, whatever the body's coordinates. No random number is drawn where one merely
   passes into another cell, so its path does not depend on how a region is divided. */

#include <math.h>

/* So that each kind of coordinates gets a loop of its own. */
#define INLINE static inline __attribute__((always_inline))

enum { AIR = -1, WALL = -2, AXIS = -3 };
enum { REFLECTED, TRANSMITTED, ABSORBED, ASIDE, INTO_WALLS, LOST };

/* The optical depth over which a photon fades, before it is absorbed whole at a random depth. Fading keeps a
   nearly clear body free of noise; ending early is quicker, and needs no roulette, which would not conserve energy. */
static const double FADING = 0.1;
static const long MOST_MOVES = 10000000; /* of one photon, which total reflection could trap for ever */
static const double ON_FACE = 1e-9;      /* in barycentric coordinates: rounding */
static const double LEAST_SLOPE = 1e-6;  /* below which a cone is a plane, and a face lies along the beam */

/* Cosines and sines around the circle: a table is quicker, and gives every harmonic below its length exactly. */
enum { AZIMUTHS = 512 };
static double azimuths[AZIMUTHS][2];

typedef struct {
    double at[3], dir[3]; /* its position and its unit direction */
    uint64_t state;
} Photon;

/* SplitMix64. */
INLINE uint64_t mixed(uint64_t z) {
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9u;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebu;
    return z ^ (z >> 31);
}

INLINE uint64_t bits(Photon *p) { return mixed(p->state += 0x9e3779b97f4a7c15u); }
INLINE double uniform(Photon *p) { return (double)(int64_t)(bits(p) >> 11) * 0x1p-53; }
INLINE double dot(const double *a, const double *b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }
INLINE double radius(const double *at) { return sqrt(at[0] * at[0] + at[1] * at[1]); }
INLINE double least(double a, double b) { return a < b ? a : b; }
INLINE double most(double a, double b) { return a > b ? a : b; }

/* Return which of x, y and z a coordinate of the body is. */
INLINE int axis_of(int dim, int k) { return k == dim - 1 ? 2 : k; }

INLINE double along(int dim, const double *plane, const double *vector) {
    double sum = plane[dim - 1] * vector[2];
    for (int k = 0; k < dim - 1; k++) sum += plane[k] * vector[k];
    return sum;
}

INLINE const double *plane_of(int dim, const Cells *cells, int facet) { return cells->planes + (long)facet * (dim + 1); }

/* Find the barycentric coordinates in a cell, a distance ahead of the photon. */
INLINE void locate(int dim, int round, const Cells *cells, int cell, const Photon *p, double ahead, double *lambda) {
    double at[3];
    for (int k = 0; k < 3; k++) at[k] = p->at[k] + ahead * p->dir[k];
    if (round) at[0] = radius(at);
    for (int f = 0; f <= dim; f++) {
        const double *plane = plane_of(dim, cells, cell * (dim + 1) + f);
        lambda[f] = along(dim, plane, at) + plane[dim];
    }
}

/* Return the distance at which a r + b z + c falls through 0, on a cone about the axis. */
INLINE double to_cone(double a, double b, double c, const Photon *p) {
    const double *at = p->at, *dir = p->dir;
    double A = dir[0] * dir[0] + dir[1] * dir[1], B = at[0] * dir[0] + at[1] * dir[1];
    double C = at[0] * at[0] + at[1] * at[1], offset = b * at[2] + c, slope = b * dir[2];
    if (fabs(a) < LEAST_SLOPE * fabs(b)) return slope < 0 ? -(offset + a * sqrt(C)) / slope : INFINITY;
    double turn = at[0] * dir[1] - at[1] * dir[0];
    double x = offset * dir[0] - slope * at[0], y = offset * dir[1] - slope * at[1];
    double square = x * x + y * y - a * a * turn * turn;
    if (square <= 0) return INFINITY;
    double root = a * sqrt(square), half = a * a * B - offset * slope;
    /* Of two forms of the same root, the one without cancellation. */
    double s = half * root > 0 ? -(half + root) / (a * a * A - slope * slope) : (a * a * C - offset * offset) / (root - half);
    return a * (offset + slope * s) <= 0 ? s : INFINITY; /* else it is on the cone's mirror image */
}

/* Return the distance to the face by which the photon leaves its cell. `lambda` gets its barycentric coordinates, and
   `rates` their derivatives along its path, unless the body is axisymmetric. */
INLINE double to_exit(int dim, int round, const Cells *cells, int cell, const Photon *p, double *lambda,
                      double *rates, int *face) {
    double nearest = INFINITY;
    locate(dim, round, cells, cell, p, 0, lambda);
    if (dim == 1) { /* without branches, which a random walk makes hard to predict */
        for (int f = 0; f < 2; f++) rates[f] = plane_of(1, cells, 2 * cell + f)[0] * p->dir[2];
        *face = rates[1] < 0;
        const double *ahead = plane_of(1, cells, 2 * cell + *face);
        return fabs(ahead[0] * p->at[2] + ahead[1]) * (1 / fabs(rates[0]));
    }
    for (int f = 0; f <= dim; f++) {
        const double *plane = plane_of(dim, cells, cell * (dim + 1) + f);
        double s;
        if (round) {
            if (cells->beyond[cell * 3 + f] == AXIS) continue;
            double outward = p->at[0] * p->dir[0] + p->at[1] * p->dir[1];
            if (lambda[f] < ON_FACE && plane[0] * outward + plane[1] * p->dir[2] * radius(p->at) < 0) s = 0;
            else if (!((s = to_cone(plane[0], plane[1], plane[2], p)) > 0)) continue;
        } else {
            rates[f] = along(dim, plane, p->dir);
            s = most(lambda[f], 1e-300) / fabs(most(-rates[f], 0)); /* infinite for a face behind it */
        }
        *face += (s < nearest) * (f - *face), nearest = least(s, nearest);
    }
    return nearest;
}

/* Add a path's moments by Gauss's rule of two points, which is exact unless the body is axisymmetric. */
INLINE void tally(int dim, int round, const Cells *cells, int cell, const Photon *p, const double *lambda,
                  const double *rates, double length, double amount, double *moments) {
    double first[4], second[4], near = 0.21132486540518713 * length, far = length - near;
    if (round) {
        locate(dim, round, cells, cell, p, near, first);
        locate(dim, round, cells, cell, p, far, second);
    } else {
        for (int f = 0; f <= dim; f++) first[f] = lambda[f] + near * rates[f], second[f] = lambda[f] + far * rates[f];
    }
    double *moment = moments + (long)cell * ((dim + 1) * (dim + 2) / 2);
    for (int i = 0; i <= dim; i++)
        for (int j = i; j <= dim; j++) *moment++ += amount / 2 * (first[i] * first[j] + second[i] * second[j]);
}

/* Turn a photon by Henyey and Greenstein's phase function. */
INLINE void scatter(Photon *p, double g) {
    uint64_t drawn = bits(p);
    const double *azimuth = azimuths[drawn % AZIMUTHS];
    double cosine = (double)(int64_t)(drawn >> 11) * 0x1p-52 - 1, *dir = p->dir;
    if (fabs(g) > 1 - 1e-9) {
        cosine = copysign(1, g);
    } else if (fabs(g) > 1e-6) {
        double ratio = (1 - g * g) / (1 + g * cosine);
        cosine = (1 + g * g - ratio * ratio) * (0.5 / g);
    }
    double sine = sqrt(most(1 - cosine * cosine, 0)), sign = copysign(1, dir[2]);
    double x = sine * azimuth[0], y = sine * azimuth[1];
    /* Reflect (x, y, -sign cosine) in the plane that takes the z axis to the old direction. */
    double lateral = x * dir[0] + y * dir[1], share = cosine - lateral * (1 / (1 + fabs(dir[2])));
    dir[0] = x + share * dir[0], dir[1] = y + share * dir[1];
    dir[2] = cosine * dir[2] - sign * lateral;
}

/* Turn a vector of the body's coordinates into a unit vector in space at the photon. */
INLINE void in_space(int dim, int round, const double *in_body, double sign, const Photon *p, double *vector) {
    vector[0] = vector[1] = 0;
    for (int k = 0; k < dim; k++) vector[axis_of(dim, k)] = in_body[k];
    if (round) {
        double r = most(radius(p->at), 1e-300);
        vector[0] = in_body[0] * p->at[0] / r, vector[1] = in_body[0] * p->at[1] / r;
    }
    double scale = sign / sqrt(dot(vector, vector));
    for (int k = 0; k < 3; k++) vector[k] *= scale;
}

/* Apply Fresnel's laws for unpolarised light. `normal` points ahead, and `ratio` is this index over the next.
   Return whether the photon passes. */
INLINE int fresnel(const double *dir, const double *normal, double ratio, double chance, double *next) {
    double before = dot(dir, normal), square = 1 - ratio * ratio * (1 - before * before);
    if (square > 0) {
        double after = sqrt(square);
        double across = (ratio * before - after) / (ratio * before + after);
        double within = (before - ratio * after) / (before + ratio * after);
        if (chance >= (across * across + within * within) / 2) {
            for (int k = 0; k < 3; k++) next[k] = ratio * dir[k] + (after - ratio * before) * normal[k];
            return 1;
        }
    }
    for (int k = 0; k < 3; k++) next[k] = dir[k] - 2 * before * normal[k];
    return 0;
}

/* Turn a photon at a face, which it meets from outside the cell (sign 1) or from inside (-1). The curved
   surface's normal serves, unless that would send it to the wrong side of the flat face. */
INLINE int passes(int dim, int round, const Cells *cells, int facet, double sign, double ratio, double chance,
                  Photon *p) {
    double flat[3], next[3];
    int passed = -1, row = cells->bends[facet];
    in_space(dim, round, plane_of(dim, cells, facet), sign, p, flat);
    if (row >= 0) {
        double lambda[4], normal[3] = {0, 0, 0}, curved[3];
        locate(dim, round, cells, facet / (dim + 1), p, 0, lambda);
        for (int v = 0; v <= dim; v++)
            for (int k = 0; k < dim; k++) normal[k] += lambda[v] * cells->normals[((long)row * (dim + 1) + v) * dim + k];
        in_space(dim, round, normal, sign, p, curved);
        if (dot(p->dir, curved) > 0) {
            passed = fresnel(p->dir, curved, ratio, chance, next);
            if (passed != (dot(next, flat) > 0)) passed = -1;
        }
    }
    if (passed < 0) passed = fresnel(p->dir, flat, ratio, chance, next);
    double scale = 1 / sqrt(dot(next, next));
    for (int k = 0; k < 3; k++) p->dir[k] = scale * next[k];
    return passed;
}

INLINE int meets_box(int dim, int round, const double *box, const Photon *p, double far) {
    double near = 0;
    for (int k = round; k < dim; k++) {
        double at = p->at[axis_of(dim, k)], dir = p->dir[axis_of(dim, k)];
        if (dir == 0) {
            if (at < box[k] || at > box[dim + k]) return 0;
            continue;
        }
        double first = (box[k] - at) / dir, second = (box[dim + k] - at) / dir;
        near = most(near, least(first, second)), far = least(far, most(first, second));
    }
    if (near > far || !round) return near <= far;
    double A = p->dir[0] * p->dir[0] + p->dir[1] * p->dir[1], B = p->at[0] * p->dir[0] + p->at[1] * p->dir[1];
    double C = p->at[0] * p->at[0] + p->at[1] * p->at[1], s = A > 0 ? least(most(-B / A, near), far) : near;
    double widest = most((A * near + 2 * B) * near, (A * far + 2 * B) * far) + C, inner = most(box[0], 0);
    return (A * s + 2 * B) * s + C <= box[2] * box[2] && widest >= inner * inner;
}

/* Take a photon through the air to the outer face that it meets first. Return that facet, or -1. */
INLINE int fly(int dim, int round, const Cells *cells, Photon *p) {
    int stack[64] = {1}, waiting = 1, found = -1;
    double nearest = 1e100, lambda[4];
    while (waiting) {
        int node = stack[--waiting];
        if (!meets_box(dim, round, cells->boxes + (long)node * 2 * dim, p, nearest)) continue;
        if (node < cells->leaves) {
            stack[waiting++] = 2 * node + 1, stack[waiting++] = 2 * node;
            continue;
        }
        int facet = cells->outer[node - cells->leaves], inside = 1;
        const double *plane = plane_of(dim, cells, facet);
        double rate = along(dim, plane, p->dir);
        double s = round      ? to_cone(-plane[0], -plane[1], -plane[2], p)
                   : rate > 0 ? -(along(dim, plane, p->at) + plane[dim]) / rate
                              : INFINITY;
        if (!(s > 0 && s < nearest)) continue;
        locate(dim, round, cells, facet / (dim + 1), p, s, lambda);
        for (int f = 0; f <= dim; f++) inside &= f == facet % (dim + 1) || lambda[f] > -ON_FACE;
        if (inside) nearest = s, found = facet;
    }
    if (found >= 0)
        for (int k = 0; k < 3; k++) p->at[k] += nearest * p->dir[k];
    return found;
}

/* Return the fate of a photon that is gone for good, by the last face that it touched. */
INLINE int fate_beyond(int dim, const Cells *cells, int facet, const Photon *p) {
    if (facet < 0) return ASIDE;
    const double *plane = plane_of(dim, cells, facet);
    for (int k = 0; k < dim - 1; k++)
        if (fabs(plane[dim - 1]) < LEAST_SLOPE * fabs(plane[k])) return ASIDE;
    return p->dir[2] < 0 ? REFLECTED : TRANSMITTED;
}

/* Follow one photon. Return its fate, and leave in `weight` what had not faded by then. */
INLINE int live(int dim, int round, const Cells *cells, const double *optics, const double *choices, Photon *p,
                double *weight, double *restrict moments) {
    int cell = AIR, facet = -1, fading = 1;
    /* Optical depths to go. */
    double to_absorb = FADING, to_scatter = -log(1 - choices[2]);
    for (long moves = 0; moves < MOST_MOVES; moves++) {
        if (cell == AIR) {
            int met = fly(dim, round, cells, p);
            if (met < 0) return fate_beyond(dim, cells, facet, p);
            if (cells->beyond[facet = met] == WALL) return INTO_WALLS;
            double index = optics[4L * (facet / (dim + 1)) + 3];
            if (index == 1 || passes(dim, round, cells, facet, 1, 1 / index, moves ? uniform(p) : choices[0], p))
                cell = facet / (dim + 1);
            continue;
        }
        const double *medium = optics + 4L * cell;
        double lambda[4], rates[4];
        int face = 0;
        double length = to_exit(dim, round, cells, cell, p, lambda, rates, &face);
        int scatters = medium[1] * length > to_scatter;
        if (scatters) length = to_scatter * (1 / medium[1]);
        int ends = medium[0] * length > to_absorb;
        if (ends) length = to_absorb / medium[0];
        if (length == INFINITY) return LOST;
        double depth = medium[0] * length, mean = 1;
        /* (1 - exp(-depth)) / depth, to 1e-8 */
        if (fading) mean -= depth * (1. / 2 - depth * (1. / 6 - depth * (1. / 24 - depth * (1. / 120))));
        tally(dim, round, cells, cell, p, lambda, rates, length, *weight * mean * length, moments);
        if (fading) *weight *= 1 - depth * mean;
        for (int k = 0; k < 3; k++) p->at[k] += length * p->dir[k];
        to_absorb -= depth, to_scatter = most(to_scatter - medium[1] * length, 0);
        if (ends) {
            if (!fading) return ABSORBED;
            fading = 0, to_absorb = -log(1 - choices[1]);
        } else if (scatters) {
            scatter(p, medium[2]);
            to_scatter = -log(1 - uniform(p));
        } else {
            int next = cells->beyond[facet = cell * (dim + 1) + face];
            if (next == WALL) return INTO_WALLS;
            double index = next == AIR ? 1 : optics[4L * next + 3];
            if (index == medium[3] || passes(dim, round, cells, facet, -1, medium[3] / index, uniform(p), p)) cell = next;
        }
        to_absorb = most(to_absorb, 0);
    }
    return LOST;
}

void follow(const Cells *cells, const double *optics, int count, const double *starts, uint64_t key,
            double *moments, double *fates) {
    for (int k = 0; k < AZIMUTHS; k++) {
        double angle = (k + 0.5) * 2 * M_PI / AZIMUTHS;
        azimuths[k][0] = cos(angle), azimuths[k][1] = sin(angle);
    }
    for (int number = 0; number < count; number++, starts += 6) {
        Photon p = {{starts[0], starts[1], cells->top}, {0, 0, 1}, mixed(key + number)};
        double weight = starts[2];
        int fate = cells->dim == 1       ? live(1, 0, cells, optics, starts + 3, &p, &weight, moments)
                   : cells->dim == 3     ? live(3, 0, cells, optics, starts + 3, &p, &weight, moments)
                   : cells->axisymmetric ? live(2, 1, cells, optics, starts + 3, &p, &weight, moments)
                                         : live(2, 0, cells, optics, starts + 3, &p, &weight, moments);
        fates[fate] += weight;
        fates[ABSORBED] += starts[2] - weight;
    }
}
