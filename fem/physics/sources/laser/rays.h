/* Points of a plane in strips that follow each other along x, and sorted along y within each. */
typedef struct {
    int count, width; /* of the points, and of those in a full strip */
    const double *points;
    const double *lefts; /* the least x of each strip */
} Strips;

/* Find pairs of a triangle and a point that may lie in it. Return their number, even if it exceeds `room`. */
long pairs(const Strips *strips, int count, const double *triangles, long room, int *found);
