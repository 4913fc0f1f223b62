// a remark
pub fn adder(a: u8, b: u8) -> u8 {
    a + b
}
