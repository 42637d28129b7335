/* A `Place` and its `Zone`: see zones.py. Axes that a body lacks hold 0. */
typedef struct {
    double centre[3], half[3], round[3], sweep[3], middle, half_shell, size, growth, far_size, far_growth;
} Zone;

/* What bounds from below the sizes that some zones allow. */
typedef struct {
    double low[3], high[3], size, growth;
} Branch;

/* Branch n holds branches 2n and 2n + 1. From `count` on, each holds one zone. */
typedef struct {
    int dim, count;
    const Zone *zones;
    const Branch *branches;
    double scale, largest;
    double unit; /* the caller's lengths in a metre */
} Field;

/* A field beside the sizes of a Gmsh script, which has its own axes and unit. */
typedef struct {
    const Field *field;
    double projection[3][3]; /* from the script's coordinates to the field's */
    double per_metre;        /* the sizes that Gmsh is told */
    double floor;            /* of the script's own sizes */
} Script;

void sizes_at(const Field *field, int count, const double *points, double *sizes);
double size_for_gmsh(int dim, int tag, double x, double y, double z, double size, void *field);
double size_for_script(int dim, int tag, double x, double y, double z, double size, void *script);
