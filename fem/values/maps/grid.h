typedef struct {
    const float *values;
    const int *shape;
    const double *origin, *inverse; /* which take a point to its indices */
    double beyond;                  /* voxels past the outermost centres, from which the map is 0 */
} Volume;

void interpolate(const Volume *volume, int count, const double *points, double *found);
