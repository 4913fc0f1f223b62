// The compression function of SHA-256, as FIPS 180-4 defines it.
//
//   qpipe sha256.c -o sha256.ll
//
// qpipe sees that `state` is read and written, so it is both an input and the output.

#include <stdint.h>

// The first 32 bits of the fractions of the cube roots of the first 64 primes.
static const uint32_t K[64] = {
    0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
    0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
    0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
    0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
    0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
    0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
    0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
    0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2,
};

static uint32_t rotate(uint32_t x, int n) { return x >> n | x << (32 - n); }

// Fewer or more rounds: qpipe sha256.c -f sha256_rounds --param rounds=16
void sha256_rounds(uint32_t state[8], const uint32_t block[16], int rounds) {
  uint32_t v[8], w[16];
  for (int i = 0; i < 8; i++) v[i] = state[i];
  for (int i = 0; i < 16; i++) w[i] = block[i];

  for (int t = 0; t < rounds; t++) {
    if (t >= 16) {
      uint32_t p = w[(t - 15) % 16], q = w[(t - 2) % 16];
      w[t % 16] += (rotate(p, 7) ^ rotate(p, 18) ^ p >> 3) + w[(t - 7) % 16] +
                   (rotate(q, 17) ^ rotate(q, 19) ^ q >> 10);
    }
    uint32_t a = v[0], e = v[4];
    uint32_t choice = (e & v[5]) ^ (~e & v[6]);
    uint32_t majority = (a & v[1]) ^ (a & v[2]) ^ (v[1] & v[2]);
    uint32_t first = v[7] + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + choice + K[t % 64] + w[t % 16];
    uint32_t second = (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + majority;
    for (int i = 7; i > 0; i--) v[i] = v[i - 1];
    v[4] += first;
    v[0] = first + second;
  }

  for (int i = 0; i < 8; i++) state[i] += v[i];
}

void sha256_compress(uint32_t state[8], const uint32_t block[16]) {
  sha256_rounds(state, block, 64);
}
