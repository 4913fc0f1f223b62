// One file for both the program and its classical function:
//
//   qpipe search.qs --bind Mark=search.qs:IsSeven --param x.bits=3 | qpipe run -

function IsSeven(x : Int) : Bool {
    (3 * x + 2) % 8 == 7
}

operation Mark(x0 : Qubit, x1 : Qubit, x2 : Qubit, y : Qubit) : Unit {
    body intrinsic;
}

operation Main() : Result[] {
    use (x, y) = (Qubit[3], Qubit());
    ApplyToEach(X, x);
    Mark(x[0], x[1], x[2], y);
    MResetEachZ(x + [y])
}
