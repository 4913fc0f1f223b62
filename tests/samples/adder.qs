// a remark
function Adder(a : Bool, b : Bool) : (Bool, Bool) {
    (a != b, a and b)
}
