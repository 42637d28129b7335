/* See slivers.py. */

#include <math.h>

/* The volume over that of an equal-sided cell with the same mean square of its edges, which is `square`. */
static double quality_of(int dim, const double *points, const int *cell, double *square) {
    double edge[3][3] = {{0}}, sum = 0;
    for (int a = 0; a < dim; a++)
        for (int x = 0; x < dim; x++) edge[a][x] = points[dim * cell[a + 1] + x] - points[dim * cell[0] + x];
    for (int a = 0; a < dim; a++)
        for (int x = 0; x < dim; x++) {
            sum += edge[a][x] * edge[a][x];
            for (int b = 0; b < a; b++) sum += (edge[a][x] - edge[b][x]) * (edge[a][x] - edge[b][x]);
        }
    *square = sum / (dim == 2 ? 3 : 6);
    double turn = edge[0][0] * edge[1][1] - edge[0][1] * edge[1][0];
    if (dim == 2) return 2 / sqrt(3) * turn / *square;
    double volume = turn * edge[2][2] + (edge[0][1] * edge[1][2] - edge[0][2] * edge[1][1]) * edge[2][0] +
                    (edge[0][2] * edge[1][0] - edge[0][0] * edge[1][2]) * edge[2][1];
    return sqrt(2) * volume / (*square * sqrt(*square));
}

void qualities(int dim, int count, const double *points, const int *cells, double *found) {
    double square;
    for (int cell = 0; cell < count; cell++) found[cell] = quality_of(dim, points, cells + (dim + 1) * cell, &square);
}

/* It stops early at one that is no better than `enough`. */
static double worst_around(const Mesh *m, int vertex, double enough) {
    double worst = INFINITY, square;
    for (int at = m->first_cell[vertex]; at < m->first_cell[vertex + 1] && worst > enough; at++) {
        double quality = quality_of(m->dim, m->points, m->cells + (m->dim + 1) * m->cells_around[at], &square);
        if (!(quality >= worst)) worst = quality;
    }
    return worst;
}

static void move_to_best(const Mesh *m, int vertex, double length, int tries, const double *moves) {
    int dim = m->dim;
    const double *projector = m->projectors + dim * dim * m->freedom[vertex];
    double *point = m->points + dim * vertex, start[3], chosen[3], best = worst_around(m, vertex, -INFINITY);
    for (int x = 0; x < dim; x++) chosen[x] = start[x] = point[x];
    for (const double *move = moves; move < moves + dim * tries; move += dim) {
        for (int x = 0; x < dim; x++) {
            point[x] = start[x];
            for (int y = 0; y < dim; y++) point[x] += length * projector[dim * x + y] * move[y];
        }
        double quality = worst_around(m, vertex, best);
        if (quality > best) {
            best = quality;
            for (int x = 0; x < dim; x++) chosen[x] = point[x];
        }
    }
    for (int x = 0; x < dim; x++) point[x] = chosen[x];
}

/* One pass over the cells below the `worst` quality, moving vertices whose `least` is `movable` or more. Counts them. */
int open_slivers(const Mesh *m, double worst, double movable, int tries, const double *moves) {
    int count = 0;
    for (const int *cell = m->cells; cell < m->cells + (m->dim + 1) * m->cell_count; cell += m->dim + 1) {
        double square, quality = quality_of(m->dim, m->points, cell, &square);
        count += quality < worst;
        for (int corner = 0; corner <= m->dim && quality < worst; corner++)
            if (quality < m->least[cell[corner]] && m->least[cell[corner]] >= movable) {
                move_to_best(m, cell[corner], sqrt(square), tries, moves);
                quality = quality_of(m->dim, m->points, cell, &square);
            }
    }
    return count;
}
