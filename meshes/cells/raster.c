/* A point of a cell is four barycentric coordinates s. Its place, and any field there, is a form s' Q s. */

#include <math.h>
#include <string.h>

#define SLACK 1e-7       /* barycentric, so that rounding leaves no crack between cells */
#define ASTRAY 0.25      /* barycentric: further outside a curved cell, its map may fold over */
#define MOST_STEPS 20    /* of Newton's method, which usually takes three */
#define SETTLED 1e-5     /* a step of it that leaves an error below SLACK */
#define FAR 1e9          /* voxels: beyond any scan, and within an int */
#define DEEPEST 64       /* of the hull's tree */

typedef double Form[4][4];
static const int EDGES[6][2] = {{2, 3}, {1, 3}, {1, 2}, {0, 3}, {0, 2}, {0, 1}}; /* as in tagged.py */

static inline double lesser(double a, double b) { return a < b ? a : b; }
static inline double greater(double a, double b) { return a > b ? a : b; }
static inline double dot3(const double *a, const double *b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }
static inline double dot4(const double *a, const double *b) { return dot3(a, b) + a[3] * b[3]; }

/* The whole numbers from `at` on and up to it, within a limit. Casts are far quicker than `ceil` and `floor`. */
static inline int first_from(double at, int least) {
    int whole = at = lesser(greater(at, least), FAR);
    return whole + (whole < at);
}

static inline int last_until(double at, int most) {
    int whole = at = greater(lesser(at, most), -FAR);
    return whole - (whole > at);
}

static inline double value_at(const Form form, const double *s) {
    return s[0] * dot4(form[0], s) + s[1] * dot4(form[1], s) + s[2] * dot4(form[2], s) + s[3] * dot4(form[3], s);
}

/* The form's entries are the Bézier coefficients, so they also bound it within the cell. */
static void form_of(const Mesh *mesh, int cell, const double *nodal, int stride, Form form) {
    const int *nodes = mesh->cells + (size_t)cell * mesh->cell_size;
    for (int a = 0; a < 4; a++) form[a][a] = nodal[(size_t)nodes[a] * stride];
    for (int edge = 0; edge < 6; edge++) {
        int a = EDGES[edge][0], b = EDGES[edge][1];
        double mean = (form[a][a] + form[b][b]) / 2;
        form[a][b] = form[b][a] = mesh->cell_size == 4 ? mean : 2 * nodal[(size_t)nodes[4 + edge] * stride] - mean;
    }
}

static void bounds_of(const Form form, double *low, double *high) {
    *low = *high = form[0][0];
    for (int a = 0; a < 4; a++)
        for (int b = a; b < 4; b++) *low = lesser(*low, form[a][b]), *high = greater(*high, form[a][b]);
}

static inline float voxel_value(const Channel *channel, double value) {
    if (channel->is_mask) return value >= 0;
    double huge = 0x1.8p52 * channel->step; /* beside which a double holds only whole steps */
    value = lesser(greater((value + huge) - huge, channel->low), channel->high);
    return channel->floor ? channel->floor * (exp2(value) - 1) : value;
}

typedef struct {
    Form form;
    int is_flat; /* whether all of the cell rounds to one value */
    float flat;
    double rise[4], bend; /* i columns on from the point s of a straight cell, it has gained i s · rise + i² bend */
} Field;

static void fields_of(const Mesh *mesh, int cell, Field *fields) {
    for (int n = 0; n < mesh->channel_count; n++) {
        const Channel *channel = mesh->channels + n;
        double low, high;
        form_of(mesh, cell, mesh->values + n, mesh->channel_count, fields[n].form);
        bounds_of(fields[n].form, &low, &high);
        int acts = mesh->acts[(size_t)cell * mesh->channel_count + n];
        fields[n].flat = acts ? voxel_value(channel, low) : channel->blank;
        fields[n].is_flat = !acts || fields[n].flat == voxel_value(channel, high);
    }
}

static inline size_t size_of(const Slab *slab) { return (size_t)slab->columns * slab->rows * slab->planes; }

static void set_voxel(const Mesh *mesh, const Field *fields, const double *bary, const Slab *slab, size_t voxel) {
    for (int n = 0; n < mesh->channel_count; n++)
        slab->values[n * size_of(slab) + voxel] =
            fields[n].is_flat ? fields[n].flat : voxel_value(mesh->channels + n, value_at(fields[n].form, bary));
    slab->missed[voxel] = 0;
}

/* Along a row of a straight cell, the barycentric coordinates are linear and each field is a parabola. */
static void set_row(const Mesh *mesh, const Field *fields, const double *bary, const Slab *slab, size_t voxel,
                    int count) {
    for (int n = 0; n < mesh->channel_count; n++) {
        float *row = slab->values + n * size_of(slab) + voxel, flat = fields[n].flat;
        if (fields[n].is_flat) {
            for (int i = 0; i < count; i++) row[i] = flat;
            continue;
        }
        const Channel channel = mesh->channels[n];
        double a = value_at(fields[n].form, bary), b = dot4(fields[n].rise, bary), c = fields[n].bend;
        for (int i = 0; i < count; i++) row[i] = voxel_value(&channel, a + i * (b + i * c));
    }
    memset(slab->missed + voxel, 0, count);
}

/* slopes[axis][a] is the change of s[a] along an axis, in the straight cell with these corners. 0 if it is flat. */
static int slopes_of(const double corners[4][3], double slopes[3][4]) {
    double sides[3][3], normals[3][3];
    for (int a = 0; a < 3; a++)
        for (int x = 0; x < 3; x++) sides[a][x] = corners[a + 1][x] - corners[0][x];
    for (int a = 0; a < 3; a++)
        for (int x = 0; x < 3; x++) {
            const double *p = sides[(a + 1) % 3], *q = sides[(a + 2) % 3];
            normals[a][x] = p[(x + 1) % 3] * q[(x + 2) % 3] - p[(x + 2) % 3] * q[(x + 1) % 3];
        }
    double inverse = 1 / dot3(sides[0], normals[0]);
    for (int x = 0; x < 3; x++) {
        for (int a = 0; a < 3; a++) slopes[x][a + 1] = normals[a][x] * inverse;
        slopes[x][0] = -slopes[x][1] - slopes[x][2] - slopes[x][3];
    }
    return isfinite(inverse);
}

/* Move a point that lies further outside than `reach` towards the cell's middle. Returns whether it did. */
static int reined_in(double *bary, double reach) {
    double least = lesser(lesser(bary[0], bary[1]), lesser(bary[2], bary[3]));
    if (least >= -reach) return 0;
    for (int a = 0; a < 4; a++) bary[a] = 0.25 + (bary[a] - 0.25) * (0.25 + reach) / (0.25 - least);
    return 1;
}

/* Whether a curved cell holds a point, whose barycentric coordinates are then found from a first guess. */
static int located(const Form place[3], const double *point, double *bary) {
    reined_in(bary, 0);
    for (int step = 0, strayed = 0; step < MOST_STEPS && strayed < 3; step++) {
        double tangents[4][3], slopes[3][4], miss[3], moved = 0;
        for (int x = 0; x < 3; x++) {
            miss[x] = point[x];
            for (int a = 0; a < 4; a++) {
                tangents[a][x] = 2 * dot4(place[x][a], bary);
                miss[x] -= bary[a] * tangents[a][x] / 2;
            }
        }
        if (!slopes_of(tangents, slopes)) return 0;
        for (int a = 0; a < 4; a++) {
            double change = slopes[0][a] * miss[0] + slopes[1][a] * miss[1] + slopes[2][a] * miss[2];
            bary[a] += change, moved += fabs(change);
        }
        if (moved < SETTLED) return !reined_in(bary, SLACK);
        strayed += reined_in(bary, ASTRAY);
    }
    return 0;
}

/* A cell, and the straight one with its corners, whose barycentric coordinates are `origin` + `slopes` · index. */
typedef struct {
    Form place[3];
    double low[3], high[3], origin[4], slopes[3][4];
    double runs[4];  /* the columns over which each of those coordinates falls by 1 */
    double least[4]; /* that each takes in the cell: below 0 where it bulges */
} Shape;

static int shape_of(const Mesh *mesh, int cell, Shape *shape) {
    double corners[4][3];
    for (int x = 0; x < 3; x++) {
        form_of(mesh, cell, mesh->points + x, 3, shape->place[x]);
        bounds_of(shape->place[x], shape->low + x, shape->high + x);
        for (int a = 0; a < 4; a++) corners[a][x] = shape->place[x][a][a];
    }
    if (!slopes_of(corners, shape->slopes)) return 0;
    for (int a = 0; a < 4; a++) {
        double slope[3] = {shape->slopes[0][a], shape->slopes[1][a], shape->slopes[2][a]};
        shape->origin[a] = (a == 0) - dot3(slope, corners[0]);
        shape->runs[a] = -1 / slope[0], shape->least[a] = -SLACK;
        for (int edge = 0; edge < 6; edge++) {
            int p = EDGES[edge][0], q = EDGES[edge][1];
            double control[3] = {shape->place[0][p][q], shape->place[1][p][q], shape->place[2][p][q]};
            shape->least[a] = lesser(shape->least[a], shape->origin[a] + dot3(slope, control) - SLACK);
        }
    }
    return 1;
}

/* The columns of row j in plane k that the cell may hold. False if there are none. */
static inline int columns_of(const Shape *shape, int j, int k, int columns, int *first, int *last) {
    double from = shape->low[0] - SLACK, until = shape->high[0] + SLACK;
    for (int a = 0; a < 4; a++) {
        double room = shape->origin[a] + j * shape->slopes[1][a] + k * shape->slopes[2][a] - shape->least[a];
        double slope = shape->slopes[0][a];
        if (slope > 0) from = greater(from, room * shape->runs[a]);
        else if (slope < 0) until = lesser(until, room * shape->runs[a]);
        else if (room < 0) return 0;
    }
    if (from > until) return 0;
    *first = first_from(from, 0), *last = last_until(until, columns - 1);
    return *first <= *last;
}

static inline void straight_coordinates(const Shape *shape, const double *point, double *bary) {
    for (int a = 0; a < 4; a++)
        bary[a] = shape->origin[a] + point[0] * shape->slopes[0][a] + point[1] * shape->slopes[1][a] +
                    point[2] * shape->slopes[2][a];
}

static void paint_cell(const Mesh *mesh, int cell, int is_curved, const Slab *slab) {
    Shape shape;
    Field fields[mesh->channel_count];
    if (!shape_of(mesh, cell, &shape)) return;
    fields_of(mesh, cell, fields);
    for (Field *field = fields; field < fields + mesh->channel_count; field++) {
        for (int a = 0; a < 4; a++) field->rise[a] = 2 * dot4(field->form[a], shape.slopes[0]);
        field->bend = dot4(field->rise, shape.slopes[0]) / 2;
    }
    int last_plane = last_until(shape.high[2] + SLACK, slab->first + slab->planes - 1);
    int first_row = first_from(shape.low[1] - SLACK, 0), last_row = last_until(shape.high[1] + SLACK, slab->rows - 1);
    for (int k = first_from(shape.low[2] - SLACK, slab->first); k <= last_plane; k++)
        for (int j = first_row, first, last; j <= last_row; j++) {
            if (!columns_of(&shape, j, k, slab->columns, &first, &last)) continue;
            size_t row = ((size_t)(k - slab->first) * slab->rows + j) * slab->columns;
            double bary[4], point[3] = {first, j, k};
            if (!is_curved) {
                straight_coordinates(&shape, point, bary);
                set_row(mesh, fields, bary, slab, row + first, last - first + 1);
                continue;
            }
            for (int i = first; i <= last; i++) {
                if (!slab->missed[row + i]) continue;
                point[0] = i;
                straight_coordinates(&shape, point, bary);
                if (located(shape.place, point, bary)) set_voxel(mesh, fields, bary, slab, row + i);
            }
        }
}

void paint(const Mesh *mesh, int count, const int *cells, const _Bool *curved, const Slab *slab) {
    /* The straight cells go first, so that the curved ones need search only what is left. */
    for (int is_curved = 0; is_curved < 2; is_curved++)
        for (int n = 0; n < count; n++)
            if (curved[cells[n]] == is_curved) paint_cell(mesh, cells[n], is_curved, slab);
}

/* The squared distance from a point to a triangle, and the barycentric coordinates of the nearest point on it. */
static double to_triangle(const double *corners, const double *point, double *bary) {
    double u[3], v[3], w[3];
    for (int x = 0; x < 3; x++)
        u[x] = corners[3 + x] - corners[x], v[x] = corners[6 + x] - corners[x], w[x] = point[x] - corners[x];
    double uu = dot3(u, u), uv = dot3(u, v), vv = dot3(v, v), uw = dot3(u, w), vw = dot3(v, w), ww = dot3(w, w);
    double area = uu * vv - uv * uv, s = vv * uw - uv * vw, t = uu * vw - uv * uw, least = INFINITY;
    if (s > 0 && t > 0 && s + t < area) {
        bary[1] = s / area, bary[2] = t / area, bary[0] = 1 - bary[1] - bary[2];
        return ww - bary[1] * uw - bary[2] * vw;
    }
    double along[3] = {uw / uu, vw / vv, (vw - uw + uu - uv) / (uu - 2 * uv + vv)};
    for (int side = 0; side < 3; side++) {
        double share = lesser(greater(along[side], 0), 1);
        s = side == 0 ? share : side == 1 ? 0 : 1 - share, t = side == 0 ? 0 : share;
        double squared = ww + s * (s * uu - 2 * uw) + t * (t * vv - 2 * vw) + 2 * s * t * uv;
        if (squared < least) least = squared, bary[0] = 1 - s - t, bary[1] = s, bary[2] = t;
    }
    return least;
}

static inline double to_box(const double *box, const double *point) {
    double gaps[3];
    for (int x = 0; x < 3; x++) gaps[x] = point[x] - lesser(greater(point[x], box[x]), box[3 + x]);
    return dot3(gaps, gaps);
}

/* The facet nearest to a point. A good guess spares most of the tree. */
static int nearest(const Hull *hull, const double *point, int guess, double *bary) {
    double least = to_triangle(hull->corners + 9 * (size_t)guess, point, bary), trial[3];
    int pending[DEEPEST] = {1}, depth = 1, found = guess;
    while (depth) {
        int box = pending[--depth], facet = box - hull->count;
        if (facet == guess || to_box(hull->boxes + 6 * (size_t)box, point) >= least) continue;
        if (facet < 0) {
            pending[depth++] = 2 * box, pending[depth++] = 2 * box + 1;
            continue;
        }
        double squared = to_triangle(hull->corners + 9 * (size_t)facet, point, trial);
        if (squared < least) least = squared, found = facet, memcpy(bary, trial, sizeof trial);
    }
    return found;
}

/* Give the tissue that no cell holds the values at the nearest point of the mesh, and blank the rest. */
void complete(const Mesh *mesh, const Hull *hull, const Slab *slab) {
    Field fields[mesh->channel_count];
    size_t size = size_of(slab), plane = (size_t)slab->columns * slab->rows;
    int facet = 0, cell = -1;
    for (_Bool *next = slab->missed; (next = memchr(next, 1, slab->missed + size - next));) {
        size_t voxel = next - slab->missed;
        double index[3] = {voxel % slab->columns, voxel % plane / slab->columns, slab->first + voxel / plane};
        double point[3], on_facet[3], bary[4];
        for (int x = 0; x < 3; x++) point[x] = dot3(hull->steps + 3 * x, index);
        facet = nearest(hull, point, facet, on_facet);
        if (hull->facets[facet] / 4 != cell) fields_of(mesh, cell = hull->facets[facet] / 4, fields);
        int faced = hull->facets[facet] % 4;
        for (int a = 0; a < 4; a++) bary[a] = a == faced ? 0 : on_facet[a - (a > faced)];
        set_voxel(mesh, fields, bary, slab, voxel);
    }
    const _Bool *from = slab->tissue, *end = from + size, *until;
    for (; (from = memchr(from, 0, end - from)); from = until) {
        if (!(until = memchr(from, 1, end - from))) until = end;
        for (int n = 0; n < mesh->channel_count; n++) {
            float *values = slab->values + n * size + (from - slab->tissue), blank = mesh->channels[n].blank;
            for (int i = 0; i < until - from; i++) values[i] = blank;
        }
    }
}
