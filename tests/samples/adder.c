// a remark
#include <stdint.h>
uint8_t adder(_Bool a, _Bool b) { return a + b; }
