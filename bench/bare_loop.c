/* The least that a single-diode fit can cost: Levenberg-Marquardt from a fixed start, with no bounds, checks or error
   bars. Each evaluation takes two Newton steps from the measured current, and sums all it needs in the same pass. */
#include <math.h>
#include <string.h>

enum { UNKNOWNS = 5, MOST_POINTS = 4096, MOST_EVALUATIONS = 40 };

typedef struct { double cost, gradient[UNKNOWNS], gram[UNKNOWNS][UNKNOWNS]; } Model;

/* In units of the curve's scales: Iph, ln I0 + 1/a, Rs, 1/Rsh and 1/a. */
static Model evaluate(const double *x, const double *v, const double *measured, int points) {
    const double light = x[0], level = x[1], series = x[2], shunt = x[3], steep = x[4], leak = exp(level - steep);
    double c = 0, g0 = 0, g1 = 0, g2 = 0, g3 = 0, g4 = 0, h00 = 0, h10 = 0, h11 = 0, h20 = 0, h21 = 0, h22 = 0;
    double h30 = 0, h31 = 0, h32 = 0, h33 = 0, h40 = 0, h41 = 0, h42 = 0, h43 = 0, h44 = 0;
    for (int k = 0; k < points; k++) {
        double i = measured[k], u = 0, diode = 0, gain = 0;
#pragma GCC unroll 2
        for (int step = 0; step < 2; step++) {
            u = v[k] + i * series;
            diode = exp(level + steep * (u - 1));
            gain = 1 / (1 + series * (steep * diode + shunt));
            i += (light + leak - diode - u * shunt - i) * gain;
        }
        const double r = i - measured[k], j0 = gain, j1 = (leak - diode) * gain;
        const double j2 = -i * (steep * diode + shunt) * gain, j3 = -u * gain, j4 = (diode * (1 - u) - leak) * gain;
        c += r * r, g0 += j0 * r, g1 += j1 * r, g2 += j2 * r, g3 += j3 * r, g4 += j4 * r;
        h00 += j0 * j0, h10 += j1 * j0, h11 += j1 * j1, h20 += j2 * j0, h21 += j2 * j1, h22 += j2 * j2;
        h30 += j3 * j0, h31 += j3 * j1, h32 += j3 * j2, h33 += j3 * j3;
        h40 += j4 * j0, h41 += j4 * j1, h42 += j4 * j2, h43 += j4 * j3, h44 += j4 * j4;
    }
    return (Model){c, {g0, g1, g2, g3, g4},
                   {{h00}, {h10, h11}, {h20, h21, h22}, {h30, h31, h32, h33}, {h40, h41, h42, h43, h44}}};
}

/* The damped step, by LDLᵀ on the lower triangle. Returns the gain that it promises. */
static double solve(Model m, double damping, double *step) {
    double promise = 0;
    for (int a = 0; a < UNKNOWNS; a++) m.gram[a][a] *= 1 + damping;
    for (int a = 0; a < UNKNOWNS; a++)
        for (int b = UNKNOWNS - 1; b > a; b--) {
            const double factor = m.gram[b][a] / m.gram[a][a];
            for (int c = a + 1; c <= b; c++) m.gram[b][c] -= factor * m.gram[c][a];
            m.gradient[b] -= factor * m.gradient[a];
        }
    for (int a = UNKNOWNS - 1; a >= 0; a--) {
        step[a] = -m.gradient[a];
        for (int b = a + 1; b < UNKNOWNS; b++) step[a] -= m.gram[b][a] * step[b];
        step[a] /= m.gram[a][a];
        promise += m.gradient[a] * m.gradient[a] / m.gram[a][a];
    }
    return promise;
}

void fit_curves(const double *voltage, const double *current, int curves, int points, double *rmse, int *evaluations) {
    double v[MOST_POINTS], i[MOST_POINTS];
    for (long n = 0; n < curves; n++, voltage += points, current += points) {
        const double per_volt = 1 / voltage[points - 1], per_ampere = 1 / current[0];
        for (int k = 0; k < points; k++) v[k] = voltage[k] * per_volt, i[k] = current[k] * per_ampere;
        double x[UNKNOWNS] = {1, 0, 0.07, 0.01, 24}, trial[UNKNOWNS], damping = 1e-6;
        Model best = evaluate(x, v, i, points);
        for (evaluations[n] = 1; evaluations[n] < MOST_EVALUATIONS; evaluations[n]++) {
            if (solve(best, damping, trial) < 1e-9 * best.cost) break;
            for (int a = 0; a < UNKNOWNS; a++) trial[a] += x[a];
            const Model found = evaluate(trial, v, i, points);
            damping *= found.cost < best.cost ? 0.1 : 30;
            if (found.cost < best.cost) best = found, memcpy(x, trial, sizeof x);
        }
        rmse[n] = current[0] * sqrt(best.cost / points);
    }
}
