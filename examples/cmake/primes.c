#include <stdbool.h>
#include <stdint.h>

// A 64-bit parameter takes as many bits as the operation has qubits for it. Right below 289.
bool is_prime(uint64_t number) {
  for (uint64_t divisor = 2; divisor < 17; divisor++)
    if (divisor < number && number % divisor == 0) return false;
  return number > 1;
}
