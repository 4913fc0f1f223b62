// a remark
namespace sums {
unsigned char adder(unsigned char a, unsigned char b) {
    return a + b;
}
}
