// The target runtime: a small state-vector simulator for QIR with static qubits. It runs the
// program 64 times, and prints a line of results for each. A vendor's runtime would take its place.

#include <complex.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_QUBITS = 20, MOST_RESULTS = 1024, SHOTS = 64 };

static double complex state[1 << MOST_QUBITS];
static size_t size = 1;  // of the part that the qubits named so far span
static bool results[MOST_RESULTS];

// A static qubit or result is a number in the guise of a pointer.
static size_t number(void *pointer, size_t limit) {
  if ((uintptr_t)pointer >= limit) {
    fputs("the program is too large for this runtime\n", stderr);
    exit(1);
  }
  return (uintptr_t)pointer;
}

static size_t bit(void *qubit) {
  size_t mask = (size_t)1 << number(qubit, MOST_QUBITS);
  if (size <= mask) size = 2 * mask;
  return mask;
}

// Applies the matrix ((a, b), (c, d)) where all controls are 1.
static void apply(size_t controls, size_t target, double a, double b, double c, double complex d) {
  for (size_t k = 0; k < size; k++) {
    if ((k & (controls | target)) != controls) continue;
    double complex zero = state[k], one = state[k | target];
    state[k] = a * zero + b * one;
    state[k | target] = c * zero + d * one;
  }
}

static void flip(size_t controls, size_t target) { apply(controls, target, 0, 1, 1, 0); }

static void turn(size_t controls, size_t target, int eighths) {
  apply(controls, target, 1, 0, 0, cexp(I * eighths * M_PI / 4));
}

static bool measure(size_t target) {
  double chance = 0;
  for (size_t k = 0; k < size; k++)
    if (k & target) chance += creal(state[k] * conj(state[k]));
  bool outcome = (rand() + 0.5) / (RAND_MAX + 1.0) < chance;
  double scale = 1 / sqrt(outcome ? chance : 1 - chance);
  apply(0, target, outcome ? 0 : scale, 0, 0, outcome ? scale : 0);
  return outcome;
}

static bool reset(size_t target) {
  bool outcome = measure(target);
  if (outcome) flip(0, target);
  return outcome;
}

void __quantum__qis__x__body(void *q) { flip(0, bit(q)); }
void __quantum__qis__cx__body(void *c, void *q) { flip(bit(c), bit(q)); }
void __quantum__qis__ccx__body(void *c, void *d, void *q) { flip(bit(c) | bit(d), bit(q)); }
void __quantum__qis__z__body(void *q) { turn(0, bit(q), 4); }
void __quantum__qis__cz__body(void *c, void *q) { turn(bit(c), bit(q), 4); }
void __quantum__qis__s__body(void *q) { turn(0, bit(q), 2); }
void __quantum__qis__s__adj(void *q) { turn(0, bit(q), -2); }
void __quantum__qis__t__body(void *q) { turn(0, bit(q), 1); }
void __quantum__qis__t__adj(void *q) { turn(0, bit(q), -1); }
void __quantum__qis__h__body(void *q) {
  apply(0, bit(q), M_SQRT1_2, M_SQRT1_2, M_SQRT1_2, -M_SQRT1_2);
}
void __quantum__qis__reset__body(void *q) { reset(bit(q)); }
void __quantum__qis__m__body(void *q, void *r) {
  results[number(r, MOST_RESULTS)] = measure(bit(q));
}
void __quantum__qis__mz__body(void *q, void *r) { __quantum__qis__m__body(q, r); }
void __quantum__qis__mresetz__body(void *q, void *r) {
  results[number(r, MOST_RESULTS)] = reset(bit(q));
}

bool __quantum__rt__read_result(void *r) { return results[number(r, MOST_RESULTS)]; }
void __quantum__rt__initialize(char *options) {
  memset(state, 0, size * sizeof *state);
  state[0] = 1;
}
void __quantum__rt__array_record_output(int64_t length, char *label) {}
void __quantum__rt__result_record_output(void *r, char *label) {
  printf("%d ", __quantum__rt__read_result(r));
}

int64_t ENTRYPOINT__main(void);

int main(void) {
  for (int shot = 0; shot < SHOTS; shot++) {
    if (ENTRYPOINT__main() != 0) return 1;
    putchar('\n');
  }
}
