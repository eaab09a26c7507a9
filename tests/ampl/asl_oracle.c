/* Prints what the AMPL solver library makes of STUB.nl at a fixed point, and then of STUB.sol. */
#include "asl.h"

int main(int argc, char **argv) {
    ASL *asl = ASL_alloc(ASL_read_fg);
    FILE *nl = jac0dim(argv[1], (fint)strlen(argv[1]));
    real *x = M1alloc(n_var * sizeof(real)), *duals = 0;
    int i;
    fg_read(nl, 0);
    for (i = 0; i < n_var; i++) x[i] = 0.5 + 0.25 * i;
    if (argc > 2) {
        if (!read_soln(&x, &duals)) return 1;
        for (i = 0; i < n_var; i++) printf("%.17g\n", x[i]);
        for (i = 0; i < n_con; i++) printf("%.17g\n", duals[i]);
        return 0;
    }
    printf("%.17g\n", objval(0, x, 0));
    for (i = 0; i < n_con; i++) printf("%.17g\n", conival(i, x, 0));
    for (i = 0; i < 2 * n_var; i++) printf("%.17g\n", LUv[i]);
    for (i = 0; i < 2 * n_con; i++) printf("%.17g\n", LUrhs[i]);
    return 0;
}
