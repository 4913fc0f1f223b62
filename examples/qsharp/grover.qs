// Grover's search for the one x with 5x + 3 = 6 (mod 16). qpipe writes the body of Solves.
//
//   qpipe grover.qs | qpipe run - --shots 10

namespace Search.Classical {
    function Solves(x : Int) : Bool {
        (5 * x + 3) % 16 == 6
    }
}

namespace Search {
    operation Solves(x : Qubit[], y : Qubit) : Unit is Adj + Ctl {}

    operation Main() : Result[] {
        use (x, y) = (Qubit[4], Qubit());
        ApplyToEach(H, x);
        for _ in 1..3 {
            within {
                X(y);
                H(y);
            } apply {
                Solves(x, y);
            }
            within {
                ApplyToEachA(H, x);
                ApplyToEachA(X, x);
            } apply {
                Controlled Z(x[1...], x[0]);
            }
        }
        MResetEachZ(x)
    }
}
