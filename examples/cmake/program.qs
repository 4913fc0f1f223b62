// Two empty operations. One is filled from the Q# function of its name, and one from primes.c.

namespace Oracles.Classical {
    function Majority(a : Bool, b : Bool, c : Bool) : Bool {
        (a and b) or (c and (a or b))
    }
}

namespace Oracles {
    operation Majority(inputs : (Qubit, Qubit, Qubit), output : Qubit) : Unit {}

    operation IsPrime(number : Qubit[], output : Qubit) : Unit {}

    // Gives the bits of a random number, least significant first, then their majority, and then
    // whether the number is prime.
    @EntryPoint(Adaptive_RIF)
    operation Sample() : Result[] {
        use (x, majority, prime) = (Qubit[3], Qubit(), Qubit());
        ApplyToEach(H, x);
        Majority((x[0], x[1], x[2]), majority);
        IsPrime(x, prime);
        MResetEachZ(x + [majority, prime])
    }
}
