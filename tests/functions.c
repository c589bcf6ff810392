/* A function library for the tests. It declares only the leading members of AMPL's structures. */
#include <math.h>
#include <stddef.h>
#include <string.h>

typedef struct Exports Exports;

typedef struct {
    int n, nr, *at;
    double* ra;
    const char** sa;
    double *derivs, *hes;
    char* dig;
    void* funcinfo;
    Exports* AE;
    void *f, *tva;
    char* Errmsg;
    void* TMI;
} Arguments;

struct Exports {
    void* StdErr;
    void (*Addfunc)(const char*, double (*)(Arguments*), int, int, void*, Exports*);
    long ASLdate;
    void* FprintF;
    int (*PrintF)(const char*, ...);
    int (*SprintF)(char*, const char*, ...);
    void *VfprintF, *VsprintF, *Strtod, *Crypto, *asl;
    void (*AtExit)(Exports*, void (*)(void*), void*), (*AtReset)(Exports*, void (*)(void*), void*);
    void* (*Tempmem)(void*, size_t);
    void *Add_table_handler, *Private;
    void (*Qsortv)(void*, size_t, size_t, int (*)(const void*, const void*, void*), void*);
};

/* (x - centre)^2, with the centre from funcinfo */
static double bowl(Arguments* a) {
    const double u = a->ra[0] - *(double*)a->funcinfo;
    if (a->derivs) a->derivs[0] = 2 * u;
    if (a->hes) a->hes[0] = 2;
    return u * u;
}

/* x y^2 for "one", and twice that for any other word between them */
static double mixed(Arguments* a) {
    const double k = strcmp(a->sa[-a->at[1] - 1], "one") ? 2 : 1, x = a->ra[a->at[0]], y = a->ra[a->at[2]];
    if (a->derivs) a->derivs[0] = k * y * y, a->derivs[1] = 2 * k * x * y;
    if (a->hes) a->hes[0] = 0, a->hes[1] = 2 * k * y, a->hes[2] = 2 * k * x;
    return k * x * y * y;
}

static double checked_log(Arguments* a) {
    const double x = a->ra[0];
    if (x <= 0) {
        a->AE->SprintF(a->Errmsg = a->AE->Tempmem(a->TMI, 64), "%g is not positive", x);
        return 0;
    }
    if (a->derivs) a->derivs[0] = 1 / x;
    if (a->hes) a->hes[0] = -1 / (x * x);
    return log(x);
}

static int in_order(const void* a, const void* b, void* sign) {
    return *(int*)sign * (*(const int*)a - *(const int*)b);
}

static void say_goodbye(void* exports) { ((Exports*)exports)->PrintF("the library was reset\n"); }

/* (x - the order-th largest of 1, 5 and 3)^2, for a constant order */
static double ranked(Arguments* a) {
    int values[] = {1, 5, 3}, sign = -1;
    a->AE->Qsortv(values, 3, sizeof(int), in_order, &sign);
    a->AE->PrintF("the library was called\n");
    const double u = a->ra[1] - values[(int)a->ra[0] - 1];
    if (a->derivs && !(a->dig && a->dig[0] && !a->dig[1])) a->Errmsg = "'the order must be constant";
    if (a->derivs) a->derivs[0] = NAN, a->derivs[1] = 2 * u;
    if (a->hes) a->hes[0] = a->hes[1] = NAN, a->hes[2] = 2;
    return u * u;
}

void funcadd_ASL(Exports* exports) {
    static double centre = 2;
    exports->Addfunc("bowl", bowl, 0, 1, &centre, exports);
    exports->Addfunc("mixed", mixed, 1, 3, NULL, exports);
    exports->Addfunc("checked_log", checked_log, 0, 1, NULL, exports);
    exports->Addfunc("ranked", ranked, 0, 2, NULL, exports);
    exports->AtReset(exports, say_goodbye, exports);
}
