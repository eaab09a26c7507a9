/* Imported functions in the calling convention of AMPL's funcadd.h, without that header. */
#include <math.h>
#include <stddef.h>

typedef struct Exports Exports;
typedef struct {
    int n, nr, *at;
    double *ra;
    const char **sa;
    double *derivs, *hes;
    char *dig;
    void *funcinfo;
    Exports *AE;
    void *f, *tva;
    const char *Errmsg;
    void *TMI;
} Arguments;
struct Exports {
    void *StdErr;
    void (*Addfunc)(const char *, double (*)(Arguments *), int, int, void *, Exports *);
    long ASLdate;
    void *FprintF, *PrintF;
    int (*SprintF)(char *, const char *, ...);
    void *unused[7];
    void *(*Tempmem)(void *, size_t);
};

/* k t p^2, where k is 4 for water and 2 otherwise */
static double heat(Arguments *a) {
    double k = a->sa[-a->at[1] - 1][0] == 'w' ? 4 : 2, t = a->ra[0], p = a->ra[1];
    if (a->derivs) a->derivs[0] = k * p * p, a->derivs[1] = 2 * k * t * p;
    if (a->hes) a->hes[1] = 2 * k * p, a->hes[2] = 2 * k * t;
    return k * t * p * p;
}

/* The logarithm. Outside its domain it reports an error, and returns a tempting value. */
static double checked_log(Arguments *a) {
    double x = a->ra[0];
    if (x <= 0) {
        char *text = a->AE->Tempmem(a->TMI, 400);
        a->AE->SprintF(text, "no logarithm of %s", "a negative number");
        a->Errmsg = text;
        return 1e3;
    }
    if (a->derivs) a->derivs[0] = 1 / x;
    if (a->hes) a->hes[0] = -1 / (x * x);
    return log(x);
}

/* x to the power in `funcinfo`, without second derivatives */
static double power(Arguments *a) {
    double x = a->ra[0], exponent = *(double *)a->funcinfo;
    if (a->derivs) a->derivs[0] = exponent * pow(x, exponent - 1);
    if (a->hes) a->Errmsg = "\"no second derivatives";
    return pow(x, exponent);
}

/* sin(n x), which has no derivative by its order n. Like GSL, it gives 0 beside an error. */
static double wave(Arguments *a) {
    double n = a->ra[0], x = a->ra[1];
    if (a->derivs && !(a->dig && a->dig[0])) {
        a->Errmsg = "'the order must be a constant";
        return 0;
    }
    if (a->derivs) a->derivs[0] = NAN, a->derivs[1] = n * cos(n * x);
    if (a->hes) a->hes[0] = a->hes[1] = NAN, a->hes[2] = -n * n * sin(n * x);
    return sin(n * x);
}

/* It counts on room for its derivatives, and would crash without. */
static double eager_square(Arguments *a) {
    if (!a->derivs || !a->hes) return NAN;
    a->derivs[0] = 2 * a->ra[0], a->hes[0] = 2;
    return a->ra[0] * a->ra[0];
}

void funcadd_ASL(Exports *ae) {
    static double three = 3;
    ae->Addfunc("heat", heat, 1, 3, 0, ae);
    ae->Addfunc("checked_log", checked_log, 0, 1, 0, ae);
    ae->Addfunc("wave", wave, 0, 2, 0, ae);
    ae->Addfunc("eager_square", eager_square, 0, 1, 0, ae);
    ae->Addfunc("cube", power, 0, 1, &three, ae);
}
