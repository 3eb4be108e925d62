/* Arithmetic that a compiler can vectorise, in plain C99.
 *
 * libm's exp and log are opaque calls, so a loop that uses them runs one lane at a
 * time. fast_exp and fast_log have no branches or tables, and are good to a few units in the last place.
 */
#ifndef ARCH_FIFGARCH_VECTOR_H
#define ARCH_FIFGARCH_VECTOR_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define WIDTH 4  /* doubles in a vector */
#define LANES 32 /* forecast paths advanced together */

static CYTHON_INLINE uint64_t to_bits(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

static CYTHON_INLINE double from_bits(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* NaN becomes the lower limit. */
static CYTHON_INLINE double at_least(double x, double low) { return x > low ? x : low; }

static CYTHON_INLINE double clamp(double x, double low, double high) {
    x = at_least(x, low);
    return x < high ? x : high;
}

/* exp(x), saturating at exp(-700) and exp(700). */
static CYTHON_INLINE double fast_exp(double x) {
    const double rounder = 6755399441055744.0; /* 1.5 * 2^52 */
    x = clamp(x, -700.0, 700.0);
    const double shifted = x * 1.4426950408889634 + rounder, k = shifted - rounder;
    const double r = (x - k * 6.93147180369123816490e-01) - k * 1.90821492927058770002e-10;
    const double r2 = r * r, r4 = r2 * r2;
    const double low = (1.0 + r) + r2 * (1.0 / 2 + r * (1.0 / 6));
    const double mid = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));
    const double high = (1.0 / 40320 + r * (1.0 / 362880))
        + r2 * (1.0 / 3628800 + r * (1.0 / 39916800)) + r4 * (1.0 / 479001600);
    return ((low + r4 * mid) + (r4 * r4) * high) * from_bits((to_bits(shifted) + 1023) << 52);
}

/* log(x) for a positive, normal x, as 2 atanh((m - 1) / (m + 1)) of its mantissa m. */
static CYTHON_INLINE double fast_log(double x) {
    const uint64_t root_half = 0x3fe6a09e667f3bcdULL;
    const uint64_t bits = to_bits(x) + (0x3ff0000000000000ULL - root_half);
    const double k = from_bits(0x4330000000000000ULL | (bits >> 52)) - 4503599627371519.0;
    const double m = from_bits((bits & 0x000fffffffffffffULL) + root_half);
    const double s = (m - 1.0) / (m + 1.0), s2 = s * s, s4 = s2 * s2, s8 = s4 * s4;
    const double low = (2.0 + s2 * (2.0 / 3)) + s4 * (2.0 / 5 + s2 * (2.0 / 7));
    const double mid = (2.0 / 9 + s2 * (2.0 / 11)) + s4 * (2.0 / 13 + s2 * (2.0 / 15));
    const double high = 2.0 / 17 + s2 * (2.0 / 19);
    return (k * 0.6931471805599453 + s * low) + (s * s8) * (mid + s8 * high);
}

/* A filter waits for each power before it can start the next, so there latency is all
 * that counts. Tables make the polynomials short, and do without the division. */
#define TABLE_BITS 8
#define TABLE (1 << TABLE_BITS)
static double inverse_table[TABLE], log2_table[TABLE];
static uint64_t exp2_table[TABLE];

static void fill_tables(void) {
    for (int i = 0; i < TABLE; i++) {
        inverse_table[i] = 1.0 / (1.0 + (i + 0.5) / TABLE);
        log2_table[i] = -log2(inverse_table[i]);
        exp2_table[i] = to_bits(exp2((double)i / TABLE)) - ((uint64_t)i << (52 - TABLE_BITS));
    }
}

/* x^exponent for a positive, normal x. */
static CYTHON_INLINE double quick_pow(double x, double exponent) {
    const double rounder = 6755399441055744.0 / TABLE, ln2 = 0.6931471805599453;
    const uint64_t bits = to_bits(x), cell = bits >> (52 - TABLE_BITS) & (TABLE - 1);
    const double m = from_bits((bits & 0x000fffffffffffffULL) | 0x3ff0000000000000ULL);
    const double r = m * inverse_table[cell] - 1.0, r2 = r * r, e = exponent / ln2;
    const double coarse = exponent * ((double)((int)(bits >> 52) - 1023) + log2_table[cell]);
    if (!(fabs(coarse) < 1000.0)) return fast_exp(coarse * ln2);
    /* The coarse part picks the second table's cell while the fine part is summed. */
    const double shifted = coarse + rounder;
    const uint64_t k = to_bits(shifted);
    const double scale = from_bits(exp2_table[k & (TABLE - 1)] + (k << (52 - TABLE_BITS)));
    const double fine = (e * r + r2 * (e * (-1.0 / 2) + e * (1.0 / 3) * r))
        + (r2 * r2) * (e * (-1.0 / 4) + e * (1.0 / 5) * r);
    const double u = (coarse - (shifted - rounder)) + fine, u2 = u * u;
    const double c2 = ln2 * ln2 / 2, c3 = c2 * ln2 / 3, c4 = c3 * ln2 / 4, c5 = c4 * ln2 / 5;
    return scale * (((1.0 + ln2 * u) + u2 * (c2 + c3 * u))
        + (u2 * u2) * ((c4 + c5 * u) + u2 * (c5 * ln2 / 6)));
}

/* Sums run in WIDTH separate parts. GCC and Clang are told so outright, since they
 * vectorise the portable spelling only on a good day. */
#if defined(__GNUC__)
typedef double part_t __attribute__((vector_size(8 * WIDTH), aligned(8)));
#define PARTS(name) part_t name = {0.0}
#define EACH_PART
#define PART(name) (name)
#define AT(array, i) (*(part_t *)((array) + (i)))
#else
#define PARTS(name) double name[WIDTH] = {0.0}
#define EACH_PART for (int part = 0; part < WIDTH; part++)
#define PART(name) (name)[part]
#define AT(array, i) (array)[(i) + part]
#endif
#define TOTAL(name) ((name[0] + name[2]) + (name[1] + name[3]))

static CYTHON_INLINE double dot(const double *a, const double *b, ptrdiff_t n) {
    PARTS(even);
    PARTS(odd);
    double rest = 0.0;
    ptrdiff_t i = 0;
    for (; i + 2 * WIDTH <= n; i += 2 * WIDTH) EACH_PART {
        PART(even) += AT(a, i) * AT(b, i);
        PART(odd) += AT(a, i + WIDTH) * AT(b, i + WIDTH);
    }
    for (; i < n; i++) rest += a[i] * b[i];
    EACH_PART PART(even) += PART(odd);
    return TOTAL(even) + rest;
}

static CYTHON_INLINE double total_of(const double *a, ptrdiff_t n) {
    PARTS(sum);
    double rest = 0.0;
    ptrdiff_t i = 0;
    for (; i + WIDTH <= n; i += WIDTH) EACH_PART PART(sum) += AT(a, i);
    for (; i < n; i++) rest += a[i];
    return TOTAL(sum) + rest;
}

/* y += a x, for n a multiple of WIDTH. */
static CYTHON_INLINE void add_scaled(double *y, double a, const double *x, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i += WIDTH) EACH_PART AT(y, i) += a * AT(x, i);
}

/* Age n exponential sums by one period, in which `entering` joins each and `leaving`
 * drops out, unless `faded` is null. Returns their weighted total, plus that of a window
 * of `width` values. Both counts are multiples of WIDTH. */
static CYTHON_INLINE double age(double *state, const double *decay, const double *faded,
                                const double *gain, ptrdiff_t n, double entering,
                                double leaving, const double *taps, const double *window,
                                ptrdiff_t width) {
    PARTS(sum);
    PARTS(near);
    for (ptrdiff_t i = 0; i < n; i += WIDTH) EACH_PART {
        PARTS(next);
        PART(next) = AT(decay, i) * AT(state, i) + entering;
        if (faded) PART(next) -= leaving * AT(faded, i);
        PART(sum) += AT(gain, i) * PART(next);
        AT(state, i) = PART(next);
    }
    for (ptrdiff_t i = 0; i < width; i += WIDTH) EACH_PART
        PART(near) += AT(taps, i) * AT(window, i);
    EACH_PART PART(sum) += PART(near);
    return TOTAL(sum);
}

/* The next two work on WIDTH series side by side, each in its own part of a vector. */

/* out += the sum of n weights, each times a vector that is `stride` after the last. */
static CYTHON_INLINE void weigh_each(double *out, const double *weights,
                                     const double *values, ptrdiff_t stride, ptrdiff_t n) {
    PARTS(even);
    PARTS(odd);
    ptrdiff_t i = 0;
    for (; i + 2 <= n; i += 2) EACH_PART {
        PART(even) += weights[i] * AT(values, i * stride);
        PART(odd) += weights[i + 1] * AT(values, (i + 1) * stride);
    }
    if (i < n) EACH_PART PART(even) += weights[i] * AT(values, i * stride);
    EACH_PART AT(out, 0) += PART(even) + PART(odd);
}

/* As `age`, with a vector for each sum. `leaving` may be null. */
static CYTHON_INLINE void age_each(double *out, double *state, const double *decay,
                                   const double *faded, const double *gain, ptrdiff_t n,
                                   const double *entering, const double *leaving) {
    PARTS(in);
    PARTS(off);
    PARTS(even);
    PARTS(odd);
    EACH_PART PART(in) = AT(entering, 0);
    if (leaving) EACH_PART PART(off) = AT(leaving, 0);
    for (ptrdiff_t i = 0; i < n; i += 2, state += 2 * WIDTH) EACH_PART {
        PARTS(a);
        PARTS(b);
        PART(a) = decay[i] * AT(state, 0) + PART(in);
        PART(b) = decay[i + 1] * AT(state, WIDTH) + PART(in);
        if (leaving) {
            PART(a) -= faded[i] * PART(off);
            PART(b) -= faded[i + 1] * PART(off);
        }
        PART(even) += gain[i] * PART(a);
        PART(odd) += gain[i + 1] * PART(b);
        AT(state, 0) = PART(a);
        AT(state, WIDTH) = PART(b);
    }
    EACH_PART AT(out, 0) += PART(even) + PART(odd);
}

#endif
