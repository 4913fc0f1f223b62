// A hash of 8 bits to 6, made of additions, rotations and XORs. It is of no use for security.

#include <stdbool.h>
#include <stdint.h>

static uint8_t rotate(uint8_t nibble, int n) { return (nibble << n | nibble >> (4 - n)) & 15; }

// The rounds can be undone, and two bits are dropped, so each digest has four preimages.
uint8_t toy_hash(uint8_t message) {
  uint8_t left = message >> 4, right = message & 15;
  for (int round = 0; round < 2; round++) {
    left = ((rotate(left, 3) + right) ^ (9 + round)) & 15;
    right = rotate(right, 1) ^ left;
  }
  return (left << 4 | right) & 63;
}

bool hashes_to(uint8_t message, uint8_t digest) { return toy_hash(message) == digest; }
